#![no_main]

use std::path::Path;

/// No link may lead out of the bundle.
fn check_links(root: &Path, folder: &Path) {
    for entry in folder.read_dir().unwrap().flatten() {
        if entry.file_type().unwrap().is_dir() {
            check_links(root, &entry.path());
        } else if let Ok(target) = entry.path().canonicalize() {
            assert!(target.starts_with(root), "{entry:?} leads to {target:?}");
        }
    }
}

/// Few changes to a tar would get past its checksums, so each block that looks like a header gets the right one.
fn mend_tar_checksums(bytes: &mut [u8]) {
    for block in bytes.chunks_exact_mut(512).filter(|block| block[257..].starts_with(b"ustar")) {
        block[148..156].fill(b' ');
        let sum: u32 = block.iter().copied().map(u32::from).sum();
        block[148..155].copy_from_slice(format!("{sum:06o}\0").as_bytes());
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let folder = tempfile::tempdir().unwrap();
    let (archive, root) = (folder.path().join("archive"), folder.path().join("root"));
    let mut bytes = bytes.to_vec();
    mend_tar_checksums(&mut bytes);
    std::fs::write(&archive, bytes).unwrap();
    std::fs::create_dir(&root).unwrap();

    let outcome = bundle::unpack(&archive, &root).and_then(|()| bundle::Contents::find(&root, None));
    // What is wrong with an archive is never a fault of the machine.
    assert!(!matches!(outcome, Err(bundle::Error::Io { .. })), "{}", outcome.err().unwrap());
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
    check_links(&root.canonicalize().unwrap(), &root);
    bundle::holds_an_agent(&archive);
});
