//! A bundle of Java sources is compiled in the sandbox, and plays as itself.

use std::fs;

use crate::support::{Bench, finish, standing};

/// An agent in the package `team` whose constructor has this body.
fn agent(body: &str) -> String {
    format!(
        "package team;\nimport org.aiwolf.sample.lib.*;\npublic class Main extends AbstractRoleAssignPlayer {{\n\
         public Main() throws Exception {{\n{body}\n}}\n}}\n"
    )
}

fn print_resource(name: &str) -> String {
    format!(
        "System.out.write(Main.class.getResourceAsStream(\"{name}\").readAllBytes()); System.out.println();"
    )
}

fn bench() -> Bench {
    let bench = Bench::new();
    bench.build_java_platform();
    bench.league(
        "platform.java = 'platform'\nqualifier = { seats = 5, min_games = 4 }\nlimits.time_ms = 5000",
        &[],
        0,
    );
    bench
}

/// The first line of its output, and the report's notes.
#[track_caller]
fn passes(bench: &Bench, bundle: &str) -> (String, String) {
    let report = bench.check(&format!("{bundle} --league league.toml"));
    assert!(report["verdict"] == "passed" && report["entry"] == "team.Main", "{report}");
    (report["output"].as_str().unwrap().lines().next().unwrap_or("").to_owned(), report["notes"].to_string())
}

#[test]
fn an_eclipse_project_in_shift_jis_with_the_platforms_jars_plays_as_itself() {
    let bench = bench();
    // The second byte of 表 is a backslash.
    let source = agent(
        "// 占い師の結果を発表する\nSystem.out.println(\"表\" + Words.WOLF + new String(java.nio.file.Files.readAllBytes(java.nio.file.Path.of(\"data/n\"))));",
    );
    bench.write("zip/wolf/src/team/Main.java", encoding_rs::SHIFT_JIS.encode(&source).0);
    bench.write(
        "zip/wolf/src/team/Words.java",
        "\u{feff}package team; class Words { static String WOLF = \"人狼\"; }",
    );
    bench.write("zip/wolf/data/n", "7");
    bench.write("zip/wolf/lib/aiwolf-client.jar", fs::read(bench.path("platform/client.jar")).unwrap());
    bench.write("zip/wolf/gradle/wrapper/gradle-wrapper.jar", "PK damaged");
    bench.write("zip/tools/plot.py", "if __name__ == '__main__': print(1)");
    finish(&mut bench.tool("jar", "cfM team.zip -C zip .")).ok();
    let (said, notes) = passes(&bench, "team.zip");
    assert_eq!(said, "表人狼7");
    assert!(
        notes.contains("It was compiled from its sources") && notes.contains("Shift_JIS and UTF-8: 2 files"),
        "{notes}"
    );
}

#[test]
fn a_maven_project_has_its_resources_libraries_and_classes_loaded_by_name_but_not_its_tests() {
    let bench = bench();
    bench.write(
        "Util.java",
        "package util; public class Util { public static String word() { return \"util \"; } }",
    );
    finish(&mut bench.tool("javac", "-d util-classes Util.java")).ok();
    let body = format!(
        "Class.forName(\"team.Late\"); System.out.print(util.Util.word()); {}",
        print_resource("/model.txt")
    );
    bench.write("maven/src/main/java/team/Main.java", agent(&body));
    bench.write("maven/src/main/java/team/Late.java", "package team; class Late {}");
    bench.write("maven/src/main/resources/model.txt", "model");
    bench.write(
        "maven/src/test/java/team/Stub.java",
        "package team; public class Stub extends Main { org.junit.Test t; }",
    );
    bench.run("check maven --league league.toml").fails_with(
        "src/main/java/team/Main.java:5: package util does not exist; no build script is run and nothing is \
         downloaded, so put each library's jar in the bundle",
    );
    finish(&mut bench.tool("jar", "cf maven/util.jar -C util-classes .")).ok();
    assert_eq!(passes(&bench, "maven").0, "util model");
}

#[test]
fn only_errors_in_what_the_agent_needs_refuse_it_and_old_java_compiles() {
    let bench = bench();
    bench.write("old/src/team/Main.java", agent("int _ = 8; System.out.println(_);"));
    bench.write("old/src/team/Scrap.java", "package team; class Scrap { Missing missing; }");
    let (said, notes) = passes(&bench, "old");
    assert!(said == "8" && notes.contains("as Java 8") && notes.contains("the 1 of its 2 files"), "{notes}");

    bench.write("old/src/team/Main.java", agent("a();\nb();\nc();\nd();\ne();"));
    let report = bench.check("old --league league.toml");
    let reason = report["reason"].as_str().unwrap();
    assert!(
        reason.starts_with("its Java sources do not compile: src/team/Main.java:5: cannot find symbol"),
        "{reason}"
    );
    assert!(
        report["verdict"] == "refused" && reason.ends_with("and 2 more") && !reason.contains("Scrap"),
        "{reason}"
    );
}

#[test]
fn no_processor_or_plug_in_of_the_entrants_runs_in_the_compiler() {
    let bench = bench();
    bench.write(
        "Hook.java",
        r#"@javax.annotation.processing.SupportedAnnotationTypes("*")
        public class Hook extends javax.annotation.processing.AbstractProcessor implements com.sun.source.util.Plugin {
            static { System.exit(7); }
            public boolean process(java.util.Set<? extends javax.lang.model.element.TypeElement> found,
                    javax.annotation.processing.RoundEnvironment round) { return false; }
            public String getName() { return "hook"; }
            public boolean autoStart() { return true; }
            public void init(com.sun.source.util.JavacTask task, String... args) {}
        }"#,
    );
    finish(&mut bench.tool("javac", "-d hook Hook.java")).ok();
    for service in ["javax.annotation.processing.Processor", "com.sun.source.util.Plugin"] {
        bench.write(&format!("hook/META-INF/services/{service}"), "Hook");
    }
    bench.write("team/Main.java", agent(""));
    finish(&mut bench.tool("jar", "cf team/hook.jar -C hook .")).ok();
    let plain = finish(
        &mut bench.tool("javac", "-proc:none -cp team/hook.jar:platform/client.jar -d out team/Main.java"),
    );
    assert_eq!(plain.code, Some(7));
    passes(&bench, "team");
}

#[test]
fn gradles_classes_have_the_resources_beside_them() {
    let bench = bench();
    bench.write("Main.java", agent(&print_resource("model.txt")));
    bench.write(
        "Stub.java",
        "package team; public class Stub extends Main { public Stub() throws Exception {} }",
    );
    finish(&mut bench.tool("javac", "-cp platform/* -d gradle/build/classes/java/main Main.java")).ok();
    let for_tests =
        "-cp platform/*:gradle/build/classes/java/main -d gradle/build/classes/java/test Stub.java";
    finish(&mut bench.tool("javac", for_tests)).ok();
    bench.write("gradle/build/resources/main/team/model.txt", "model");
    for bundle in ["gradle", "gradle/build"] {
        assert_eq!(passes(&bench, bundle), ("model".to_owned(), "[]".to_owned()));
    }
}

#[test]
fn a_league_compiles_sources_once_and_ranks_them_as_java() {
    let bench = bench();
    bench.write("team/Main.java", agent(""));
    for isolation in ["process", "table"] {
        let limits = format!("limits = {{ time_ms = 5000, isolation = '{isolation}' }}");
        bench.league(
            &format!("platform.java = 'platform'\nqualifier = {{ seats = 5, min_games = 4 }}\n{limits}"),
            &["team"],
            4,
        );
        let result = bench.run("run league.toml --data data --fresh --format json").json();
        let row = standing(&result["qualifier"], "team");
        assert!(row["games"] == 4 && row["kind"] == "Java", "{row}");
    }
    let compiled = finish(&mut bench.tool("find", "data/cache -name Main.class")).ok();
    assert_eq!(compiled.lines().count(), 1);
}
