#![no_main]

use game::{RuleSet, Rules};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = wire::text::decode(bytes) else { return };
    RuleSet::ALL.iter().for_each(|&rule_set| drop(wire::starter::apply_cfg(&text, &mut Rules::shipped(rule_set))));
});
