#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    drop((league::LeagueFile::parse(text), league::Experiment::parse(text), league::parse_roster(text)));
});
