#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    drop(league::nlp::Setup::from_yaml(text));
});
