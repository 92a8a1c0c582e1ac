//! Agents that keep the rules, and lean on their runtime as they can on the official server.

use crate::support::{Bench, finish, skip};

/// Four instances of each agent, and any slip fails it.
const STRICT: &str = "qualifier = { min_games = 2, seats = 5 }\nlimits = { time_ms = 5000, tolerance = 0 }";

/// Checks each bundle, and returns what is wrong with those that do not pass.
fn failures(bench: &Bench, bundles: &[&str], flags: &str) -> Vec<String> {
    let failure = |name: &&str| {
        let report = bench.check(&format!("{name} --league league.toml {flags}"));
        let passed = report["verdict"] == "passed" && report["sets"].as_u64() > Some(1);
        (!passed).then(|| format!("{name}: {} {}", report["reason"], report["output"]))
    };
    bundles.iter().filter_map(failure).collect()
}

fn java_agents_play(flags: &str) {
    let bench = Bench::new();
    let own_jar = r#"java.net.URI uri = getClass().getResource("/data/w.txt").toURI();
        if (files == null) files = java.nio.file.FileSystems.newFileSystem(uri, Map.of());
        Files.readString(Path.of(uri));"#;
    let agents = [
        ("renames", "", r#"Thread.currentThread().setName("mine");"#),
        ("seeded", "", r#"new java.security.SecureRandom(new byte[] {1}).setSeed(2);"#),
        (
            "native",
            r#"static class Model { static { System.load(new File("libx.so").getAbsolutePath()); } }"#,
            "new Model();",
        ),
        ("by-name", r#"static { System.loadLibrary("x"); }"#, ""),
        ("resource", "", r#"ClassLoader.getSystemResourceAsStream("data/w.txt").close();"#),
        (
            "system-class",
            "",
            r#"if (Class.forName("team.Own", true, ClassLoader.getSystemClassLoader()) != Own.class) return "stale";"#,
        ),
        (
            "class-path",
            "",
            r#"Files.size(Path.of(System.getProperty("java.class.path").split(":")[0], "data/w.txt"));"#,
        ),
        ("as-file", "", r#"new File(getClass().getResource("/data/w.txt").toURI()).length();"#),
        (
            "streams",
            "",
            "java.util.concurrent.CompletableFuture.completedFuture(1).join();
            java.util.stream.IntStream.range(0, 100_000).parallel().sum();
            Arrays.parallelSort(new Random().ints(50_000).toArray());",
        ),
        (
            "machine",
            "",
            r#"java.net.InetAddress.getLocalHost(); UUID.randomUUID(); java.time.ZonedDateTime.now();
            java.util.logging.Logger.getGlobal().info("hello"); Files.createDirectories(Path.of("data"));
            java.lang.management.ManagementFactory.getOperatingSystemMXBean().getSystemLoadAverage();"#,
        ),
        (
            "settings",
            r#"static { if (!Locale.getDefault().equals(Locale.US) || Thread.interrupted()) throw new Error(); }"#,
            "Locale.setDefault(Locale.JAPAN); Thread.currentThread().interrupt(); System.out.close();",
        ),
        ("jar", "java.nio.file.FileSystem files;", own_jar),
    ];
    bench.write("x.c", "int x;");
    finish(&mut bench.tool("cc", "-shared -o libx.so x.c")).ok();
    for (name, members, talk) in agents {
        bench.java_class(name, members, talk);
        bench.write(&format!("{name}/data/w.txt"), "1");
        bench.write(&format!("{name}/libx.so"), std::fs::read(bench.path("libx.so")).unwrap());
    }
    finish(&mut bench.tool("jar", "cf own.jar -C jar .")).ok();
    finish(&mut bench.tool("jar", "cfM zipped.zip -C as-file .")).ok();
    bench.league(&format!("platform.java = 'platform'\n{STRICT}"), &[], 0);
    let mut bundles: Vec<&str> = agents.iter().map(|agent| agent.0).filter(|&name| name != "jar").collect();
    bundles.extend(["own.jar", "zipped.zip"]);
    assert_eq!(failures(&bench, &bundles, flags), [""; 0]);

    for (deed, reason) in [
        (
            "java.util.concurrent.CompletableFuture.runAsync(() -> {}).join();",
            "thread: tried to start a thread",
        ),
        (r#"new ProcessBuilder("/bin/ls", "-l").start();"#, "process: tried to start a process: ls -l"),
        (r#"new FileWriter("data/log.txt").close();"#, "write: tried to write data/log.txt"),
    ] {
        bench.java_class("breaker", "", deed);
        assert_eq!(bench.check(&format!("breaker --league league.toml {flags}"))["reason"], reason);
    }
}

#[test]
fn java_agents_find_their_classes_resources_and_libraries_in_every_instance() {
    java_agents_play("");
}

#[test]
fn java_agents_play_alike_on_java_25() {
    match std::env::var("WOLFLEAGUE_TEST_JAVA") {
        Ok(home) if !home.is_empty() => java_agents_play(&format!("--java {home}")),
        _ => skip("java_agents_play_alike_on_java_25", "WOLFLEAGUE_TEST_JAVA does not name a Java runtime"),
    }
}

#[test]
fn a_jvm_has_the_compilers_of_a_plain_one_at_any_set_length_and_memory_limit() {
    let bench = Bench::new();
    let options = r#"var jvm = java.lang.management.ManagementFactory.getPlatformMXBean(com.sun.management.HotSpotDiagnosticMXBean.class);
        String names = "TieredStopAtLevel MaxInlineLevel DoEscapeAnalysis UseSuperWord LoopUnrollLimit"
            + " Tier4InvocationThreshold Tier4MinInvocationThreshold Tier4CompileThreshold Tier4BackEdgeThreshold";
        for (String name : names.split(" ")) {
            if (jvm.getVMOption(name).getOrigin().name().equals("VM_CREATION")) throw new Error(name);
        }"#;
    bench.java_class("java", "", options);
    for (games_per_set, memory_mb) in [(1, 1024), (100, 1024), (100, 128)] {
        let settings = format!(
            "platform.java = 'platform'\nqualifier = {{ min_games = 2, seats = 5, games_per_set = {games_per_set} }}
            limits = {{ memory_mb = {memory_mb}, time_ms = 5000, tolerance = 0 }}"
        );
        bench.league(&settings, &[], 0);
        assert_eq!(failures(&bench, &["java"], ""), [""; 0]);
    }
}

#[test]
fn the_standard_library_may_learn_about_the_machine_at_any_time() {
    let bench = Bench::new();
    let probes = [
        ("maps", "assert 'python' in open('/proc/self/maps').read()"),
        (
            "library",
            "import ctypes.util; assert ctypes.util.find_library('c') == 'libc.so.6' and not ctypes.util.find_library('none')",
        ),
        ("platform", "import platform; platform.platform(), platform.processor(), platform.architecture()"),
        (
            "identity",
            "import uuid, getpass, mimetypes; uuid.uuid1(), socket.getfqdn(), getpass.getuser(), mimetypes.guess_type('a.txt')",
        ),
        ("temporary", "import tempfile; assert tempfile.gettempdir() == '/tmp'"),
        ("cores", "import multiprocessing; assert multiprocessing.cpu_count() == 1"),
    ];
    for (name, probe) in probes {
        bench.python(name, &format!("if request == 'VOTE': {probe}"));
    }
    bench.league(STRICT, &[], 0);
    assert_eq!(failures(&bench, &probes.map(|probe| probe.0), ""), [""; 0]);

    for (deed, reason) in [
        ("subprocess.run(['uname', '-a'])", "process: tried to start a process: uname -a"),
        ("os.system('ls')", "process: tried to start a process: sh -c ls"),
        ("__import__('logging').basicConfig(filename='agent.log')", "write: tried to write agent.log"),
        ("open(os.path.dirname(__file__) + '/../up.txt', 'w')", "write: tried to write ../up.txt"),
        ("__import__('tempfile').mkstemp()", "write: tried to write /tmp/tmp"),
    ] {
        bench.python("breaker", &format!("hiding_errors(lambda: {deed})"));
        let report = bench.check("breaker --league league.toml");
        assert!(report["reason"].as_str().unwrap().replace("-- ", "").starts_with(reason), "{report}");
    }
}

#[test]
fn stored_scikit_learn_models_play_wherever_joblib_is_installed() {
    let bench = Bench::new();
    let train = "import joblib, numpy, pickle, shutil, os
from sklearn import ensemble, neighbors
x, y = numpy.random.rand(60, 20), numpy.arange(60) % 3
pickle.dump(ensemble.RandomForestClassifier(5, n_jobs=-1).fit(x, y), open('pickled/model', 'wb'))
for folder in ('imported', 'vendored'):
    joblib.dump(neighbors.KNeighborsClassifier(n_jobs=2).fit(x, y), folder + '/model')
shutil.copytree(os.path.dirname(joblib.__file__), 'vendored/joblib')";
    for (name, load) in [
        ("pickled", "import pickle; model = pickle.load(open('model', 'rb'))"),
        ("imported", "import joblib, sklearn.neighbors; model = joblib.load('model')"),
        (
            "vendored",
            "import joblib, sklearn; assert 'dist-packages' not in joblib.__file__; model = joblib.load('model')",
        ),
    ] {
        bench.python(name, "if request == 'VOTE': model.predict([[0.5] * 20])");
        bench.prepend(&format!("{name}/start.py"), load);
    }
    bench.write("train.py", train);
    finish(&mut bench.tool("python3", "train.py")).ok();
    bench.league(&STRICT.replace("tolerance", "start_up_ms = 120000, tolerance"), &[], 0);
    assert_eq!(failures(&bench, &["pickled", "imported", "vendored"], ""), [""; 0]);
}

#[test]
fn a_script_gets_the_modules_that_plain_python_would_give_it() {
    let bench = Bench::new();
    let cases = [
        (
            "on-path",
            "lib/statistics.py",
            "import sys; sys.path.insert(0, 'lib'); import statistics; statistics.OWN",
        ),
        ("beside", "shutil.py", "import shutil; shutil.OWN"),
        ("for-library", "fractions.py", "import statistics; assert statistics.Fraction == 'own'"),
        ("appended", "lib/json.py", "import sys; sys.path.append('lib'); import json; json.loads('1')"),
        (
            "environment",
            "unused.py",
            "import os; os.environ['PYTHONTZPATH'] = '/own'; import zoneinfo; assert zoneinfo.TZPATH == ('/own',)",
        ),
    ];
    for (name, module, start) in cases {
        bench.python(name, "pass");
        bench.write(&format!("{name}/{module}"), "OWN = Fraction = 'own'");
        bench.prepend(&format!("{name}/start.py"), start);
    }
    bench.league(STRICT, &[], 0);
    assert_eq!(failures(&bench, &cases.map(|case| case.0), ""), [""; 0]);
}

#[test]
fn a_client_may_need_a_name_or_reject_one_and_is_told_its_real_error_either_way() {
    let bench = Bench::new();
    let parser = "import argparse; flags = argparse.ArgumentParser(add_help=False); flags.add_argument('-h'); flags.add_argument('-p')";
    let cases = [
        ("needs", format!("{parser}; flags.add_argument('-n', required=True); flags.parse_args()")),
        ("rejects", format!("{parser}; flags.parse_args()")),
        ("counts", "import sys\nif len(sys.argv) != 5: sys.exit()".to_owned()),
    ];
    bench.league(STRICT, &[], 0);
    for (name, start) in cases {
        bench.python(name, "pass");
        bench.prepend(&format!("{name}/start.py"), &start);
        assert_eq!(failures(&bench, &[name], ""), [""; 0]);
        bench.write(&format!("{name}/client.py"), "raise ValueError('no model')");
        bench.run(&format!("check {name}")).fails_with("before it connected; ValueError: no model");
    }
}
