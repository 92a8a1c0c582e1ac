//! Which Java agent a bundle holds: its own, compiled or not, and never the platform's by accident.

mod common;

use std::fs;
use std::path::Path;

use bundle::{Code, Contents, Plan};
use common::{class, zip};

const DEALER: &str = "org/aiwolf/sample/lib/AbstractRoleAssignPlayer";
const PLAYER: &str = "org/aiwolf/common/data/Player";
const SAMPLE: &str = "org/aiwolf/sample/player/SampleRoleAssignPlayer";
const MAIN: &[u8] = b"package team; import org.aiwolf.sample.lib.*;
    public class Main extends AbstractRoleAssignPlayer { Object seer = new Seer(); }";
const SEER: &[u8] =
    b"package team; import org.aiwolf.common.data.Player; public class Seer implements Player {}";

/// Each class has a name and a parent.
fn jar(classes: &[(&str, &str)]) -> Vec<u8> {
    let files: Vec<_> =
        classes.iter().map(|(name, parent)| (format!("{name}.class"), class(name, parent, &[]))).collect();
    zip(&files.iter().map(|(name, bytes)| (name.as_str(), bytes.as_slice())).collect::<Vec<_>>())
}

fn client_jar() -> Vec<u8> {
    jar(&[(DEALER, PLAYER), (SAMPLE, DEALER), ("org/aiwolf/kajiClient/player/KajiRoleAssignPlayer", DEALER)])
}

fn find(archive: &[u8], entry: Option<&str>) -> Result<Contents, String> {
    let scratch = tempfile::tempdir().unwrap();
    let (file, root) = (scratch.path().join("bundle.zip"), scratch.path().join("root"));
    fs::write(&file, archive).unwrap();
    fs::create_dir(&root).unwrap();
    bundle::unpack(&file, &root)
        .and_then(|()| Contents::find(&root, entry))
        .map_err(|error| error.to_string())
}

/// The class with where it comes from, or the refusal.
fn outcome(files: &[(&str, &[u8])], entry: Option<&str>) -> String {
    match find(&zip(files), entry).map(|contents| contents.code) {
        Ok(Code::Runnable(Plan::Java { class, class_path, .. })) => {
            format!("{class} in {}", class_path[0].display())
        }
        Ok(Code::Runnable(plan)) => plan.entry(),
        Ok(Code::JavaSources(sources)) => format!("{} from {:?}", sources.class(), sources.needed_files()),
        Err(refusal) => refusal,
    }
}

#[test]
fn sources_beside_any_jars_but_their_own_are_compiled() {
    let from_sources = r#"team.Main from ["src/team/Main.java", "src/team/Seer.java"]"#;
    let sources = [("src/team/Main.java", MAIN), ("src/team/Seer.java", SEER)];
    let with = |name, content: &[u8]| outcome(&[&sources[..], &[(name, content)]].concat(), None);
    assert_eq!(with("lib/aiwolf-client.jar", &client_jar()), from_sources);
    assert_eq!(with("renamed.jar", &client_jar()), from_sources);
    assert_eq!(
        with("aiwolf-client-0.2.5.jar", &jar(&[(DEALER, PLAYER), ("unheard/Of", DEALER)])),
        from_sources
    );
    assert_eq!(with("lib/rival.jar", &jar(&[("rival/Main", DEALER)])), from_sources);
    assert_eq!(with("copied-sample.jar", &jar(&[(SAMPLE, DEALER)])), from_sources);
    assert_eq!(with("tools/plot.py", b"if __name__ == '__main__': plot()"), from_sources);
    assert_eq!(with("lib/team.jar", &jar(&[("team/Main", DEALER)])), "team.Main in lib/team.jar");
    assert_eq!(with("start.py", b"import socket\nif __name__ == '__main__': connect()"), "start.py");
}

#[test]
fn the_sample_is_the_entry_only_of_the_client_jar_itself() {
    let entry = |archive: &[u8]| match find(archive, None)?.code {
        Code::Runnable(plan) => Ok::<_, String>(plan.entry().replace('.', "/")),
        Code::JavaSources(sources) => panic!("{sources:?}"),
    };
    assert_eq!(entry(&client_jar()).unwrap(), SAMPLE);
    for archive in [
        zip(&[("aiwolf-client.jar", &client_jar())]),
        jar(&[(PLAYER, "java/lang/Object"), (DEALER, PLAYER), (SAMPLE, DEALER)]),
    ] {
        assert!(entry(&archive).unwrap_err().contains("the platform's sample plays only if you name it"));
    }
    let inside = "org/aiwolf/sample/player/Inside";
    assert_eq!(entry(&jar(&[(DEALER, PLAYER), (SAMPLE, DEALER), (inside, PLAYER)])).unwrap(), inside);
}

#[test]
fn a_named_sample_is_taken_from_where_the_bundle_changes_it() {
    let (client, seer) = (client_jar(), "org/aiwolf/sample/player/SampleSeer");
    let files =
        [("lib/aiwolf-client.jar", &client[..]), (&format!("bin/{seer}.class"), &class(seer, PLAYER, &[]))];
    assert_eq!(outcome(&files, Some(SAMPLE)), format!("{} in bin", SAMPLE.replace('/', ".")));
    assert!(outcome(&files, None).contains("only if you name it"));
}

#[test]
fn of_several_versions_the_owner_names_one_and_its_neighbours_come_with_it() {
    let newer = [MAIN, b" // newer"].concat();
    let mut files = vec![
        ("v1/src/team/Main.java", MAIN),
        ("v1/src/team/Seer.java", SEER),
        ("v2/src/team/Seer.java", SEER),
    ];
    files.extend([("v1/src/team/Copy of Main.java", &newer[..]), ("backup/deep/src/team/Main.java", MAIN)]);
    assert_eq!(outcome(&files, None), r#"team.Main from ["v1/src/team/Main.java", "v1/src/team/Seer.java"]"#);
    files.push(("v2/src/team/Main.java", &newer));
    assert!(
        outcome(&files, None).ends_with("the candidates are v1/src/team/Main.java, v2/src/team/Main.java")
    );
    assert!(outcome(&files, Some("team.Main")).contains("has several sources, so name one"));
    let second = outcome(&files, Some("v2\\src\\team\\Main.java"));
    assert_eq!(second, r#"team.Main from ["v2/src/team/Main.java", "v2/src/team/Seer.java"]"#);
}

#[test]
fn of_several_builds_the_one_that_plays_is_named_and_another_can_be() {
    let (one, two) =
        (jar(&[("team/Main", DEALER)]), jar(&[("team/Main", DEALER), ("team/More", "java/lang/Object")]));
    let files = [("one.jar", &one[..]), ("two.jar", &two)];
    assert!(
        find(&zip(&files), None).unwrap().notes[0]
            .starts_with("2 jars hold the agent's class, and one.jar plays")
    );
    assert_eq!(outcome(&files, Some("two.jar:team.Main")), "team.Main in two.jar");
}

#[test]
fn an_agent_that_another_extends_is_among_the_choices() {
    let classes = jar(&[("team/Main", DEALER), ("team/Common", "team/Main"), ("team/Random", PLAYER)]);
    let mut files = vec![("team.jar", &classes[..])];
    assert!(outcome(&files, None).contains("team.Main"));
    let spare = jar(&[("team/Main", DEALER), ("spare/Seer", "org/aiwolf/sample/lib/AbstractSeer")]);
    files[0].1 = &spare;
    assert_eq!(outcome(&files, None), "team.Main in team.jar");
}

#[test]
fn sources_past_the_limit_are_refused_unless_the_agent_is_compiled() {
    let (huge, compiled) = (vec![b' '; 33 << 20], jar(&[("team/Main", DEALER)]));
    let mut files = vec![("Main.java", MAIN), ("Table.java", &huge)];
    assert!(outcome(&files, None).contains("at most 5000 Java source files of 32 MB in all are compiled"));
    files.push(("team.jar", &compiled));
    assert_eq!(outcome(&files, None), "team.Main in team.jar");
}

#[test]
fn a_project_runs_in_its_own_folder_whatever_the_bundle_is_wrapped_in() {
    let folder = |files: &[(&str, &[u8])]| {
        let Code::JavaSources(sources) = find(&zip(files), None).unwrap().code else {
            panic!("it is compiled")
        };
        let Plan::Java { folder, .. } = sources.plan(Path::new("classes")) else { panic!("it is not Java") };
        folder.display().to_string()
    };
    assert_eq!(
        folder(&[("repo/wolf/src/main/java/team/Main.java", MAIN), ("repo/README", b"")]),
        "repo/wolf"
    );
    assert_eq!(folder(&[("code/team/Main.java", MAIN)]), "code");
    assert_eq!(folder(&[("flat/Main.java", MAIN), ("flat/data", b"")]), "flat");
}

#[test]
fn a_jar_that_cannot_be_read_is_named_and_passed_over() {
    let team = jar(&[("team/Main", DEALER)]);
    let notes = find(&zip(&[("team.jar", &team), ("lib/empty.jar", b"")]), None).unwrap().notes;
    assert!(notes[0].starts_with("A jar is left out. \"lib/empty.jar\" cannot be read"), "{notes:?}");
    assert!(
        outcome(&[("team.jar", &team[..50])], None)
            .contains("\"team.jar\" cannot be read: the archive is truncated")
    );
}

#[test]
fn sources_are_compiled_against_their_own_viewer_since_a_league_need_not_have_one() {
    let (client, viewer) = (client_jar(), jar(&[("org/aiwolf/ui/GameViewer", "java/lang/Object")]));
    let jars = [("lib/aiwolf-client.jar", &client[..]), ("lib/aiwolf-viewer.jar", &viewer[..])];
    let files = [&jars[..], &[("src/team/Main.java", MAIN), ("src/team/Seer.java", SEER)]].concat();
    let Code::JavaSources(sources) = find(&zip(&files), None).unwrap().code else { panic!("not sources") };
    assert_eq!(sources.libraries(false), [Path::new("lib/aiwolf-viewer.jar")]);
}
