//! The reset of static fields against a new class loader, on generated programs.

use std::process::Command;

use rand::SeedableRng;
use rand::rngs::StdRng;

use super::programs::{SCENARIOS, generate};
use super::{Workshop, jdks};

const PROGRAMS: usize = 200;

/// Prints each program's answer to each scenario, from a plain class loader that has run nothing else.
const REFERENCE: &str = r#"import java.net.*; import java.nio.file.Path; public class Reference {
    public static void main(String[] counts) throws Exception {
        URL[] classPath = {Path.of("programs").toUri().toURL()};
        for (int program = 0; program < Integer.parseInt(counts[0]); program++) {
            for (int scenario = 0; scenario < Integer.parseInt(counts[1]); scenario++) {
                Object own = new URLClassLoader(classPath).loadClass("p" + program + ".Own").getConstructor().newInstance();
                System.out.println(((org.aiwolf.common.data.Player) own).act(scenario));
            }
        }
    }
}"#;

/// `WOLFLEAGUE_TEST_SEED` draws other programs.
#[test]
fn an_instance_finds_the_static_fields_that_a_new_class_loader_would_give_it() {
    let seed = std::env::var("WOLFLEAGUE_TEST_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut random = StdRng::seed_from_u64(seed);
    let sources: Vec<String> =
        (0..PROGRAMS).map(|number| generate(&format!("p{number}"), &mut random)).collect();
    let bundles: Vec<_> = (0..PROGRAMS).map(|number| (format!("p{number}.Own"), "programs")).collect();
    let workshop = Workshop::new(&[REFERENCE]);
    workshop.compile("programs", &sources);

    for jdk in jdks() {
        let mut java = Command::new(jdk.home.join("bin/java"));
        java.args(["-cp", "platform", "Reference", &PROGRAMS.to_string(), &SCENARIOS.to_string()]);
        let reference = workshop.run(&mut java);
        let mut expected = reference.lines().map(|line| line.split_once('#').unwrap().0);

        let mut session = workshop.start(&jdk, &bundles);
        let (mut differences, mut kept) = (Vec::new(), 0);
        for (program, source) in sources.iter().enumerate() {
            let answers = session.play_warm(program, SCENARIOS);
            let (told, loaders): (Vec<_>, Vec<_>) =
                answers.iter().map(|answer| answer.split_once('#').unwrap()).unzip();
            let wanted: Vec<_> = expected.by_ref().take(SCENARIOS).collect();
            if told != wanted {
                differences.push(format!("{source}\nwarm: {told:?}\nnew:  {wanted:?}"));
            }
            kept += usize::from(loaders[SCENARIOS - 2] == loaders[SCENARIOS - 1]);
        }
        println!("{jdk}: {kept} of {PROGRAMS} programs kept their classes");
        assert!(
            differences.is_empty(),
            "{} differ on {jdk}, such as:\n{}",
            differences.len(),
            differences[0]
        );
        assert!(
            kept >= PROGRAMS / 4,
            "only {kept} programs kept their classes, so the reset was hardly tried"
        );
    }
}
