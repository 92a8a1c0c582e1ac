#![no_main]

use talk::{Dialect, Grammar, Language, Role, Universe};

libfuzzer_sys::fuzz_target!(|text: &str| {
    for dialect in [Dialect::Plain, Dialect::Request, Dialect::Nested] {
        let (lenient, strict) = (Grammar::lenient(dialect).parse(text), Grammar { dialect, strict: true }.parse(text));
        assert!(strict.is_err() || strict == lenient);
        let Ok(sentence) = lenient else { continue };
        let printed = sentence.text(dialect);
        if printed.len() <= talk::MAX_LENGTH {
            assert_eq!(Grammar::lenient(dialect).parse(&printed).as_ref(), Ok(&sentence));
        }
        Language::ALL.iter().for_each(|&language| drop(sentence.prose(1, language, &|seat| seat.to_string())));
        drop(sentence.normalized().expand_any(&Universe { seats: &[1, 2], roles: Role::ALL }));
    }
});
