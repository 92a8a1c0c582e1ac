//! An entrant's classes in the platform's packages, and the static fields of the platform's own.

use super::{LOADER, Workshop, agent, jdks};

const SAMPLE_PACKAGES: &[&str] =
    &["org.aiwolf.sample.player", "org.aiwolf.client.base.smpl", "org.aiwolf.kajiClient.player"];
const LIBRARY_PACKAGES: &[&str] =
    &["org.aiwolf.client.lib", "org.aiwolf.common.data", "org.aiwolf.common.net"];

/// A class of the platform, or a copy that says something else.
fn part(package: &str, says: &str) -> String {
    format!(
        r#"package {package}; public class Part {{ static int uses; public static String say() {{ return "{says}"; }} }}"#
    )
}

/// Like `AbstractRoleAssignPlayer`, it is in the library and uses the samples.
fn dealer() -> String {
    let parts: Vec<_> = SAMPLE_PACKAGES.iter().map(|package| format!("{package}.Part.say()")).collect();
    format!(
        "package org.aiwolf.client.base.player; public class Dealer {{ public static String say() {{ return {}; }} }}",
        parts.join(" + \" \" + ")
    )
}

fn workshop() -> Workshop {
    let packages = [SAMPLE_PACKAGES, LIBRARY_PACKAGES].concat();
    let mut sources: Vec<_> = packages.iter().map(|package| part(package, "official")).collect();
    sources.push(dealer());
    Workshop::new(&sources.iter().map(String::as_str).collect::<Vec<_>>())
}

#[test]
fn an_agent_or_its_helper_in_a_package_of_the_platform_may_use_what_is_private_to_that_package() {
    let workshop = workshop();
    let mut bundles = Vec::new();
    for (number, package) in [SAMPLE_PACKAGES, LIBRARY_PACKAGES].concat().iter().enumerate() {
        let answer = |uses: &str| format!("return {uses} + \"#\" + {LOADER};");
        let helper = format!(
            "package {package}; public class Helper {{ public static int uses() {{ return Part.uses++; }} }}"
        );
        let outside = agent("team", "", &answer(&format!("{package}.Helper.uses()")));
        let folder = format!("agents{number}");
        workshop.compile(&folder, &[agent(package, "", &answer("Part.uses++")), helper, outside]);
        bundles.extend([(format!("{package}.Own"), folder.clone()), ("team.Own".to_owned(), folder)]);
    }
    let bundles: Vec<_> = bundles.iter().map(|(class, folder)| (class, folder.as_str())).collect();
    for jdk in jdks() {
        let mut session = workshop.start(&jdk, &bundles);
        for (bundle, name) in bundles.iter().enumerate() {
            let answers = session.play_warm(bundle, 5);
            assert!(answers.iter().all(|answer| answer.starts_with("0#")), "{name:?}: {answers:?}");
            assert_eq!(answers[3], answers[4], "{name:?} has not kept its classes");
        }
    }
}

#[test]
fn an_edited_sample_plays_but_another_version_of_the_platform_does_not() {
    let workshop = workshop();
    let act =
        r#"return org.aiwolf.client.base.player.Dealer.say() + " " + org.aiwolf.client.lib.Part.say();"#;
    let own = agent("team", "", act);
    let samples = |says| SAMPLE_PACKAGES.iter().map(|package| part(package, says)).collect::<Vec<_>>();
    let older_library = vec![part("org.aiwolf.client.lib", "older")];
    workshop.compile("agent", &[&own]);
    workshop.compile("edits", &samples("edited"));
    workshop.compile("older", &[samples("older"), older_library.clone()].concat());
    workshop.compile("fat", &[samples("edited"), older_library, vec![own]].concat());
    for classes in ["edits", "older", "fat"] {
        workshop.pack(classes);
    }
    let (official, edited) = ("official official official official", "edited edited edited official");
    let cases = [
        ("agent", official),
        ("agent:edits", edited),
        ("agent:platform.jar:older.jar:edits.jar", edited),
        ("fat.jar", edited),
        ("agent:older.jar", official),
    ];
    for jdk in jdks() {
        let mut session = workshop.start(&jdk, &cases.map(|(class_path, _)| ("team.Own", class_path)));
        for (bundle, (class_path, expected)) in cases.into_iter().enumerate() {
            assert_eq!(session.play_warm(bundle, 3), [expected; 3], "{class_path}");
        }
    }
}

#[test]
fn the_platforms_static_fields_are_as_new_in_each_instance() {
    let workshop = Workshop::new(&[
        "package org.aiwolf.sample.player; public class Blank { public static int games; }",
        "package org.aiwolf.sample.player; public class Table { public static final int[] games = {0}; }",
        "package org.aiwolf.sample.player; public class Seeded {
            public static final java.util.Random random = new java.util.Random(7); }",
        "package org.aiwolf.common.util; public class Hooks {
            public static int add() { Runtime.getRuntime().addShutdownHook(new Thread()); return 0; } }",
        "package library; public class Cache { public static int entries; }",
    ]);
    let counts = [
        "org.aiwolf.sample.player.Blank.games++",
        "org.aiwolf.sample.player.Table.games[0]++",
        "library.Cache.entries++",
        "org.aiwolf.sample.player.Seeded.random.nextInt() - new Random(7).nextInt()",
        "org.aiwolf.common.util.Hooks.add()",
    ];
    let source =
        |(count, number)| agent(&format!("p{number}"), "", &format!("return ({count}) + \"#\" + {LOADER};"));
    workshop.compile("agents", &counts.iter().zip(0..).map(source).collect::<Vec<_>>());
    let bundles: Vec<_> = (0..counts.len()).map(|number| (format!("p{number}.Own"), "agents")).collect();
    for jdk in jdks() {
        let mut session = workshop.start(&jdk, &bundles);
        for (bundle, is_kept) in [true, true, true, false].into_iter().enumerate() {
            let answers = session.play_warm(bundle, 4);
            assert!(answers.iter().all(|answer| answer.starts_with("0#")), "{}: {answers:?}", counts[bundle]);
            assert_eq!(answers[2] == answers[3], is_kept, "{}", counts[bundle]);
        }
        assert_eq!(session.play(4, 0).1, "the use of addShutdownHook in org.aiwolf.common.util.Hooks");
    }
}
