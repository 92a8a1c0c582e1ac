//! A tar is a bundle like a zip, within the same limits.

use std::fs;
use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use tar::{Builder, EntryType, Header};
use tempfile::TempDir;

/// Names are written as they are, which the library's own setters would refuse.
fn header(name: &[u8], kind: EntryType, bytes: u64, target: &str) -> Header {
    let mut header = Header::new_gnu();
    header.as_old_mut().name[..name.len()].copy_from_slice(name);
    header.as_old_mut().linkname[..target.len()].copy_from_slice(target.as_bytes());
    header.set_entry_type(kind);
    header.set_size(bytes);
    header.set_cksum();
    header
}

/// The text is a file's content, or a link's target.
fn tar(entries: &[(&[u8], EntryType, &str)]) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new());
    for &(name, kind, text) in entries {
        let (content, target) =
            if kind.is_symlink() || kind.is_hard_link() { ("", text) } else { (text, "") };
        builder.append(&header(name, kind, content.len() as u64, target), content.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn unpack(archive: &[u8]) -> Result<TempDir, String> {
    let (folder, root) = (TempDir::new().unwrap(), TempDir::new().unwrap());
    let (source, scratch) = (folder.path().join("upload"), folder.path().join("scratch"));
    fs::write(&source, archive).unwrap();
    match bundle::unpack(bundle::pack(&source, &scratch, &[]).unwrap(), root.path()) {
        Ok(()) => Ok(root),
        Err(bundle::Error::Refused(reason)) => Err(reason),
        Err(fault) => panic!("{fault}"),
    }
}

#[test]
fn files_links_and_long_or_shift_jis_names_come_out_of_a_plain_and_a_gzipped_tar() {
    let long = format!("team/{}.txt", "x".repeat(200));
    let plain = tar(&[
        (b"MZ.txt", EntryType::Regular, "its name makes the tar start like a program"),
        (b"pax_global_header", EntryType::XGlobalHeader, "12 comment=\n"),
        (b"./team", EntryType::Directory, ""),
        (b"./team/start.py", EntryType::Regular, "main()"),
        (b"./team/._start.py", EntryType::Regular, "litter"),
        (b"team/\x95\x5c.txt", EntryType::Regular, "table"),
        (b"team/soft", EntryType::Symlink, "start.py"),
        (b"team/hard", EntryType::Link, "./team/start.py"),
        (b"././@LongLink", EntryType::GNULongName, &long),
        (b"cut", EntryType::Regular, "long"),
    ]);
    for archive in [gzip(&plain), plain] {
        let root = unpack(&archive).unwrap();
        let read = |name: &str| fs::read_to_string(root.path().join(name)).unwrap();
        assert_eq!(
            ["team/soft", "team/hard", "team/表.txt", &long].map(read),
            ["main()", "main()", "table", "long"]
        );
        assert_eq!(fs::read_dir(root.path().join("team")).unwrap().count(), 5);
        assert_eq!(bundle::Plan::find(root.path(), None).unwrap().entry(), "team/start.py");
    }
}

#[test]
fn bad_tars_are_refused_by_name() {
    let sound = tar(&[(b"start.py", EntryType::Regular, "main()")]);
    let mut wrong_checksum = gzip(&sound);
    *wrong_checksum.iter_mut().nth_back(5).unwrap() ^= 1;
    let crowd = header(b"._litter", EntryType::Regular, 0, "").as_bytes().repeat(bundle::MAX_FILES + 1);
    let long_name = tar(&[(b"././@LongLink", EntryType::GNULongName, &"x".repeat(1 << 20))]);
    for (archive, reason) in [
        (tar(&[(b"../up", EntryType::Regular, "")]), "leaves the bundle"),
        (tar(&[(b"/absolute", EntryType::Regular, "")]), "leaves the bundle"),
        (tar(&[(b"soft", EntryType::Symlink, "../up")]), "leaves the bundle"),
        (tar(&[(b"hard", EntryType::Link, "/absolute")]), "leaves the bundle"),
        (tar(&[(b"a", EntryType::Symlink, "."), (b"a/b", EntryType::Regular, "")]), "clashes"),
        (tar(&[(b"pipe", EntryType::Fifo, "")]), "a device or a pipe"),
        (header(b"huge", EntryType::Regular, 3 << 30, "").as_bytes().to_vec(), "more than 2048 MB"),
        (gzip(&crowd), "more than 50000 files"),
        (gzip(&long_name), "a header is too long"),
        (sound[..1024].to_vec(), "truncated"),
        (gzip(b"print('a script, and no tar')"), "no tar"),
        (wrong_checksum, "damaged"),
    ] {
        let refusal = unpack(&archive).unwrap_err();
        assert!(refusal.contains(reason), "{refusal}");
    }
}
