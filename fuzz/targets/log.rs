#![no_main]

use game::{RuleSet, Rules};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(text) = wire::text::decode(bytes) else { return };
    for &rule_set in RuleSet::ALL {
        let Ok(log) = wire::log::Log::parse(rule_set, &text) else { continue };
        let Ok(replay) = log.verify(Rules::shipped(rule_set)) else { continue };
        let mut encoder = wire::Encoder::new(Default::default());
        replay.visit(|game, call| encoder.encode(&game.view(call.seat), call.request, &mut Vec::new()));
    }
});
