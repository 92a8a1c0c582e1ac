mod common;

use std::fs;
use std::path::{Path, PathBuf};

use bundle::{Error, Plan};
use common::{class, zip};
use tempfile::TempDir;

const SCRIPT: &[u8] = b"if __name__ == '__main__':\n    client.connect()\n";

fn replace(mut bytes: Vec<u8>, from: &[u8], to: &[u8]) -> Vec<u8> {
    while let Some(at) = bytes.windows(from.len()).position(|window| window == from) {
        bytes[at..at + from.len()].copy_from_slice(to);
    }
    bytes
}

/// Overwrites a field of each entry in the central directory.
fn patch_directory(mut bytes: Vec<u8>, offset: usize, value: &[u8]) -> Vec<u8> {
    for at in 0..bytes.len() - 4 {
        if bytes[at..].starts_with(b"PK\x01\x02") {
            bytes[at + offset..][..value.len()].copy_from_slice(value);
        }
    }
    bytes
}

fn take(archive: &[u8], entry: Option<&str>) -> (TempDir, Result<Plan, Error>) {
    let scratch = TempDir::new().unwrap();
    let (file, root) = (scratch.path().join("bundle.zip"), scratch.path().join("root"));
    fs::write(&file, archive).unwrap();
    fs::create_dir(&root).unwrap();
    let plan = bundle::unpack(&file, &root).and_then(|()| Plan::find(&root, entry));
    (scratch, plan)
}

fn refusal(archive: &[u8]) -> String {
    match take(archive, None).1 {
        Err(Error::Refused(reason)) => reason,
        other => panic!("{other:?}"),
    }
}

fn python(script: &str) -> Plan {
    Plan::Python { script: script.into() }
}

fn java(class: &str, class_path: &[&str], folder: &str) -> Plan {
    Plan::Java {
        class: class.to_owned(),
        class_path: class_path.iter().map(PathBuf::from).collect(),
        folder: folder.into(),
    }
}

#[test]
fn a_script_is_found_in_a_wrapping_folder_among_litter_and_libraries() {
    let archive = zip(&[
        ("__MACOSX/team/._start.py", SCRIPT),
        ("team\\start.py", SCRIPT),
        ("team\\seer.py", b"class Seer: pass"),
        ("team/train.py", b"if __name__ == '__main__': train()"),
        ("team/lib/__init__.py", b""),
        ("team/lib/client.py", SCRIPT),
    ]);
    for entry in [None, Some("start.py"), Some("team\\start.py"), Some("./start.py")] {
        assert_eq!(take(&archive, entry).1.unwrap(), python("team/start.py"));
    }
}

#[test]
fn shift_jis_names_are_decoded_before_backslashes_are_mended() {
    // The second byte of 表 is a backslash.
    let archive = replace(zip(&[("XX\\start.py", SCRIPT)]), b"XX", b"\x95\x5c");
    assert_eq!(take(&archive, None).1.unwrap(), python("表/start.py"));
}

#[test]
fn a_program_gets_its_execute_bit_back() {
    let (scratch, plan) = take(&zip(&[("agent", b"\x7fELF"), ("libm.so.6", b"\x7fELF")]), None);
    assert!(matches!(plan.unwrap(), Plan::Program(program) if program.path == Path::new("agent")));
    let mode =
        std::os::unix::fs::MetadataExt::mode(&fs::metadata(scratch.path().join("root/agent")).unwrap());
    assert_eq!(mode & 0o100, 0o100);
}

#[test]
fn the_java_entry_is_the_player_that_no_other_uses() {
    let main = class("team/Main", "org/aiwolf/sample/lib/AbstractRoleAssignPlayer", &["team/Seer"]);
    let (seer, base) =
        (class("team/Seer", "team/Base", &[]), class("team/Base", "org/aiwolf/common/data/Player", &[]));
    let sample = class(
        "org/aiwolf/sample/player/SampleRoleAssignPlayer",
        "org/aiwolf/sample/lib/AbstractRoleAssignPlayer",
        &[],
    );
    let jar = zip(&[("team/Main.class", &main), ("team/Seer.class", &seer), ("team/Base.class", &base)]);
    assert_eq!(take(&jar, None).1.unwrap(), java("team.Main", &[""], ""));

    let platform = zip(&[("org/aiwolf/sample/player/SampleRoleAssignPlayer.class", &sample)]);
    let with_sources =
        zip(&[("t/src/Main.java", b""), ("t/lib/aiwolf-client.jar", &platform), ("t/team.jar", &jar)]);
    assert_eq!(
        take(&with_sources, None).1.unwrap(),
        java("team.Main", &["t/team.jar", "t/lib/aiwolf-client.jar", "t"], "t")
    );

    let loose = zip(&[("t/bin/team/Main.class", &main), ("t/data.txt", b"")]);
    assert_eq!(take(&loose, Some("team.Main")).1.unwrap(), java("team.Main", &["t/bin", "t"], "t"));
}

#[test]
fn where_several_entries_fit_they_are_listed() {
    let archive = zip(&[("a.py", SCRIPT), ("b.py", SCRIPT)]);
    assert!(refusal(&archive).ends_with("the candidates are a.py, b.py"));
    assert!(
        take(&archive, Some("c.py"))
            .1
            .unwrap_err()
            .to_string()
            .contains("\"c.py\" is not a class, script or program")
    );
    assert!(refusal(&zip(&[("Main.kt", b"")])).contains("add the compiled jar"));
}

#[test]
fn bad_archives_are_refused_by_name() {
    let good = zip(&[("start.py", SCRIPT)]);
    let many: Vec<String> = (0..=bundle::MAX_FILES).map(|number| format!("{number}/")).collect();
    for (archive, reason) in [
        (zip(&[("../up.py", SCRIPT)]), "\"../up.py\" leaves the bundle"),
        (zip(&[("a\\..\\..\\up.py", SCRIPT)]), "leaves the bundle"),
        (zip(&[("/abs.py", SCRIPT)]), "\"/abs.py\" leaves the bundle"),
        (zip(&[("C:\\abs.py", SCRIPT)]), "leaves the bundle"),
        (zip(&[("@a/link", b"../../out")]), "the link \"a/link\" leaves the bundle"),
        (zip(&[("@link", b"."), ("link/through.py", SCRIPT)]), "clashes"),
        (zip(&[(&"a/".repeat(100), b"")]), "64 folders"),
        (zip(&[(&"a".repeat(300), b"")]), "too long"),
        (zip(&[]), "empty"),
        (
            zip(&many.iter().map(|name| (name.as_str(), &b""[..])).collect::<Vec<_>>()),
            "more than 50000 files",
        ),
        (good[..good.len() - 30].to_vec(), "truncated"),
        (b"Rar!".to_vec(), "not a zip"),
        (patch_directory(good.clone(), 8, &[1]), "\"start.py\" is encrypted"),
        (patch_directory(good.clone(), 16, &[0; 4]), "\"start.py\" cannot be unpacked"),
        (patch_directory(good.clone(), 24, &[0, 0, 0, 0xf0]), "unpacks to more than 2048 MB"),
        (patch_directory(good.clone(), 24, &[1, 0, 0, 0]), "larger than the archive says"),
    ] {
        let refusal = refusal(&archive);
        assert!(refusal.contains(reason), "{refusal} lacks {reason}");
    }
}

#[test]
fn a_chain_of_links_cannot_climb_out() {
    let (scratch, plan) =
        take(&zip(&[("start.py", SCRIPT), ("@a/b/top", b"../.."), ("@out", b"a/b/top/..")]), None);
    plan.unwrap();
    let root = scratch.path().join("root").canonicalize().unwrap();
    assert!(root.join("out").canonicalize().unwrap().starts_with(&root));
}

#[test]
fn a_folder_packs_to_the_same_bytes_each_time_and_keeps_to_itself() {
    let scratch = TempDir::new().unwrap();
    let (folder, archive) = (scratch.path().join("agent"), scratch.path().join("out.zip"));
    fs::create_dir_all(folder.join("__pycache__")).unwrap();
    fs::write(folder.join("start.py"), SCRIPT).unwrap();
    let hash = || bundle::pack(&folder, &archive, &[]).and_then(bundle::sha256);
    let first = hash().unwrap();
    fs::write(folder.join("__pycache__/start.pyc"), "litter").unwrap();
    assert_eq!(hash().unwrap(), first);
    std::os::unix::fs::symlink(&archive, folder.join("secret")).unwrap();
    assert_eq!(hash().unwrap_err().to_string(), "the link \"secret\" leaves the bundle");

    fs::File::create(&archive).unwrap().set_len(bundle::MAX_ARCHIVE_BYTES + 1).unwrap();
    assert!(bundle::pack(&archive, &folder, &[]).unwrap_err().to_string().contains("the limit is 512 MB"));
}

#[test]
fn a_script_that_another_imports_is_not_the_entry() {
    let archive = zip(&[("go.py", b"from link import play\nplay()\n"), ("link.py", b"def play(): pass\n")]);
    assert_eq!(take(&archive, None).1.unwrap(), python("go.py"));
}

#[test]
fn a_script_that_loops_at_its_top_level_is_the_entry_beside_an_unused_module() {
    let archive = zip(&[("go.py", b"for line in server:\n    pass\n"), ("spare.py", b"def play(): pass\n")]);
    assert_eq!(take(&archive, None).1.unwrap(), python("go.py"));
}

#[test]
fn the_java_entry_is_found_although_its_role_classes_mention_it() {
    let main = class("team/Main", "org/aiwolf/sample/lib/AbstractRoleAssignPlayer", &["team/Seer"]);
    let seer = class("team/Seer", "org/aiwolf/common/data/Player", &["team/Main"]);
    let jar = zip(&[("team/Main.class", &main), ("team/Seer.class", &seer)]);
    assert_eq!(take(&jar, None).1.unwrap(), java("team.Main", &[""], ""));
}

#[test]
fn folders_that_an_archive_only_implies_count_against_its_limit() {
    let deep: Vec<String> = (0..1000).map(|number| format!("{number}/{}file", "d/".repeat(60))).collect();
    let archive = zip(&deep.iter().map(|name| (name.as_str(), &b""[..])).collect::<Vec<_>>());
    let (scratch, plan) = take(&archive, None);
    assert!(plan.unwrap_err().to_string().contains("more than 50000 files and folders"));
    assert_eq!(fs::read_dir(scratch.path().join("root")).unwrap().count(), 0);
}

#[test]
fn a_directory_of_very_many_entries_is_refused_before_it_has_been_read() {
    // All have one name, so the library would take them for a single file once it had read them all.
    let one = zip(&[("start.py", b"")]);
    let start = one.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    let (entry, count) = (&one[start..one.len() - 22], 300_000_u64);
    let mut bytes = [&one[..start], &entry.repeat(count as usize)].concat();
    let end = bytes.len() as u64;
    let numbers = [count, count, end - start as u64, start as u64].map(u64::to_le_bytes).concat();
    bytes.extend([b"PK\x06\x06", &44_u64.to_le_bytes()[..], b"-\0-\0\0\0\0\0\0\0\0\0", &numbers].concat());
    bytes.extend([b"PK\x06\x07\0\0\0\0", &end.to_le_bytes()[..], b"\x01\0\0\0"].concat());
    bytes.extend([b"PK\x05\x06\0\0\0\0", &[0xff; 12][..], b"\0\0"].concat());
    assert_eq!(refusal(&bytes), "the bundle has more than 50000 files and folders");
}
