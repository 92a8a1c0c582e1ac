#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    drop(wire::text::decode(bytes).map(|text| wire::starter::Starter::parse(&text)));
});
