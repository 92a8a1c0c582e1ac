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
        (tar(&[(b"alone", EntryType::Link, "./alone")]), "only a link to itself"),
        (tar(&[(b"a/b", EntryType::Regular, ""), (b"a", EntryType::Regular, "")]), "clashes"),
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

#[test]
fn of_two_entries_with_one_name_the_later_counts() {
    use EntryType::{Link, Regular, Symlink};
    let root = unpack(&tar(&[
        (b"twice", Regular, "same"),
        (b"./twice", Link, "twice"),
        (b"updated", Regular, "the old text"),
        (b"kept", Link, "updated"),
        (b"kept", Link, "updated"),
        (b"updated", Regular, "new"),
        (b"soft", Symlink, "kept"),
        (b"soft", Symlink, "twice"),
        (b"soft", Link, "soft"),
        (b"was-link", Symlink, "twice"),
        (b"was-link", Regular, "file"),
        (b"was-file", Regular, "file"),
        (b"was-file", Symlink, "updated"),
    ]))
    .unwrap();
    let read = |name: &str| fs::read_to_string(root.path().join(name)).unwrap();
    assert_eq!(
        ["twice", "updated", "kept", "soft", "was-link", "was-file"].map(read),
        ["same", "new", "the old text", "same", "file", "new"]
    );
}

#[test]
fn a_zip_may_name_a_file_or_a_link_twice_too() {
    let (mut zip, options) =
        (zip::ZipWriter::new(std::io::Cursor::new(Vec::new())), zip::write::SimpleFileOptions::default());
    for (name, text) in [("file-1", "the old text"), ("file-2", "new")] {
        zip.start_file(name, options).unwrap();
        zip.write_all(text.as_bytes()).unwrap();
    }
    zip.add_symlink("link", "absent", options).unwrap();
    zip.add_symlink("./link", "file-1", options).unwrap();
    // The library writes no name twice.
    let mut archive = zip.finish().unwrap().into_inner();
    while let Some(at) = archive.windows(6).position(|window| window == b"file-2") {
        archive[at + 5] = b'1';
    }
    let root = unpack(&archive).unwrap();
    assert_eq!(
        ["file-1", "link"].map(|name| fs::read_to_string(root.path().join(name)).unwrap()),
        ["new"; 2]
    );
}

/// A sparse file in a pax tar, and a plain file after it. The attributes' keys lack `GNU.sparse.`.
fn sparse_tar(name: &str, attributes: &[(&str, &str)], stored: &str) -> Vec<u8> {
    let mut builder = Builder::new(Vec::new());
    let keys: Vec<String> = attributes.iter().map(|(key, _)| format!("GNU.sparse.{key}")).collect();
    let values = attributes.iter().map(|(_, value)| value.as_bytes());
    builder.append_pax_extensions(keys.iter().map(String::as_str).zip(values)).unwrap();
    for (name, text) in [(name, stored), ("after", "plain")] {
        let header = header(name.as_bytes(), EntryType::Regular, text.len() as u64, "");
        builder.append(&header, text.as_bytes()).unwrap();
    }
    builder.into_inner().unwrap()
}

fn sparse_tar_1_0(size: &str, map: &str, parts: &str) -> Vec<u8> {
    let padding = "\0".repeat(map.len().next_multiple_of(512) - map.len());
    let attributes = [("major", "1"), ("minor", "0"), ("name", "model"), ("realsize", size)];
    sparse_tar("GNUSparseFile.7/model", &attributes, &format!("{map}{padding}{parts}"))
}

fn model_in(archive: &[u8]) -> String {
    let root = unpack(archive).unwrap();
    assert_eq!(fs::read_dir(root.path()).unwrap().count(), 2);
    assert_eq!(fs::read_to_string(root.path().join("after")).unwrap(), "plain");
    fs::read_to_string(root.path().join("model")).unwrap()
}

#[test]
fn a_sparse_file_gets_its_name_and_its_holes_back_in_every_pax_format() {
    let pairs = [("size", "10"), ("offset", "2"), ("numbytes", "2"), ("offset", "7"), ("numbytes", "1")];
    for archive in [
        sparse_tar("model", &pairs, "abc"),
        sparse_tar(
            "GNUSparseFile.7/model",
            &[("size", "10"), ("name", "model"), ("map", "2,2,7,1,10,0")],
            "abc",
        ),
        sparse_tar_1_0("10", "3\n2\n2\n7\n1\n10\n0\n", "abc"),
        sparse_tar_1_0("10", "3\n0\n0\n2\n2\n7\n1\n", "abc"),
    ] {
        assert_eq!(model_in(&gzip(&archive)), "\0\0ab\0\0\0c\0\0");
    }
    assert_eq!(model_in(&sparse_tar_1_0("3", "0\n", "")), "\0\0\0");
}

#[test]
fn a_sparse_file_may_have_a_long_map() {
    const PARTS: usize = 20_000;
    let map: Vec<String> = (0..PARTS).flat_map(|part| [(2 * part).to_string(), "1".to_owned()]).collect();
    let (size, parts) = ((2 * PARTS).to_string(), "x".repeat(PARTS));
    for archive in [
        sparse_tar("model", &[("size", &size), ("map", &map.join(","))], &parts),
        sparse_tar_1_0(&size, &format!("{PARTS}\n{}\n", map.join("\n")), &parts),
    ] {
        assert!(model_in(&archive) == "x\0".repeat(PARTS));
    }
}

#[test]
fn a_sparse_file_is_held_to_the_limits_and_to_its_map() {
    for (archive, reason) in [
        (sparse_tar_1_0("3000000000", "0\n", ""), "more than 2048 MB"),
        (sparse_tar("model", &[("size", "1"), ("name", "../up")], ""), "leaves the bundle"),
        (sparse_tar("model", &[("size", "1"), ("major", "2")], ""), "format 2"),
        (sparse_tar_1_0("9", "99999999\n", ""), "at most"),
        (sparse_tar_1_0("9", "2\n0\n2\n1\n1\n", "abc"), "map of a sparse file"),
        (sparse_tar_1_0("9", "1\n8\n3\n", "abc"), "map of a sparse file"),
        (sparse_tar_1_0("9", "1\n0\n4\n", "abc"), "map of a sparse file"),
        (sparse_tar_1_0("9", "2\n0\n3\n", "abc"), "map of a sparse file"),
    ] {
        let refusal = unpack(&archive).unwrap_err();
        assert!(refusal.contains(reason), "{refusal}");
    }
}
