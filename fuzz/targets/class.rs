#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let root = tempfile::tempdir().unwrap();
    std::fs::create_dir(root.path().join("team")).unwrap();
    std::fs::write(root.path().join("team/Rogue.class"), bytes).unwrap();
    // These two use the reader: one to find the agent, and the other to compare its code.
    let found = bundle::Contents::find(root.path(), None);
    assert!(!matches!(found, Err(bundle::Error::Io { .. })));
    similarity::Profile::of_agent(root.path(), None).unwrap();
});
