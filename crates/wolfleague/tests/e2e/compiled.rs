//! What a JVM keeps from instance to instance: its classes, with their static fields reset.

use crate::support::{Bench, finish, skip};

const INSTANCES: u64 = 12;

/// The last instance fails if every one has had a new class loader.
const EXPECT_KEPT: &str = r#"{
    String loader = "loader " + System.identityHashCode(Own.class.getClassLoader());
    if (System.setProperty(loader, "seen") != null) System.setProperty("kept", "yes");
    int instances = Integer.getInteger("instances", 0) + 1;
    System.setProperty("instances", "" + instances);
    if (instances == 12 && System.getProperty("kept") == null) throw new Error("no class was kept");
}"#;

const HELPERS: &str = r#"
    static void expect(boolean holds) { if (!holds) throw new IllegalStateException("a static field is stale"); }
    /** Whether no earlier instance has come with this value. */
    static boolean isNew(Object value) { return System.setProperty("value " + value, "seen") == null; }
    static int instance() { return Integer.getInteger("instance"); }
    { System.setProperty("instance", "" + (Integer.getInteger("instance", 0) + 1)); }"#;

/// Each has a name, classes and fields, and what its constructor does with them.
type Case = (&'static str, &'static str, &'static str);

const KEPT: &[Case] = &[
    (
        "blank",
        "static class Base { static long games; static char mark; static double[] rates; }
        static class Derived extends Base { static boolean seen; }",
        "expect(Derived.games++ == 0 && Base.mark++ == 0 && Base.rates == null && !Derived.seen);
        Base.rates = new double[1]; Derived.seen = true;",
    ),
    (
        "collections",
        r#"static final Map<String, List<Integer>> VOTES = new HashMap<>();
        static List<Integer> alias;
        static final int[][] GRID = new int[3][3];
        static double weight;
        static {
            for (int at = 0; at < 3; at++) {
                switch (at) { case 0 -> weight += 0.5; case 1 -> weight *= 3; case 2 -> weight -= 1; default -> {} }
                GRID[at][at] = at;
                alias = new ArrayList<>(List.of(at));
                VOTES.put("key" + at * 7, alias);
            }
        }"#,
        r#"expect(VOTES.get("key14") == alias && alias.equals(List.of(2)) && VOTES.size() == 3);
        expect(GRID[2][2] == 2 && GRID[1][0] == 0 && weight == 0.5);
        String order = VOTES.keySet().toString();
        expect(isNew(order) == (instance() == 1));
        for (int at = 0; at < 500; at++) VOTES.put("more" + at, null);
        alias.add(9); alias = null; GRID[1][0] = 4; GRID[2] = null; weight = -0.0;"#,
    ),
    (
        "enums",
        "enum Tools { ONLY; final Random random = new Random(); final List<Integer> seen = new ArrayList<>(); int uses; }
        enum Mood { CALM, WILD { int weight() { return 2; } }; int weight() { return 1; } }
        static final Map<Mood, Integer> WEIGHTS = new EnumMap<>(Mood.class);
        static { for (Mood mood : Mood.values()) WEIGHTS.put(mood, mood.weight()); }",
        r#"expect(Tools.ONLY.uses++ == 0 && Tools.ONLY.seen.isEmpty() && isNew(Tools.ONLY.random.nextLong()));
        expect(WEIGHTS.put(Mood.valueOf("WILD"), 7) == 2 && WEIGHTS.remove(Mood.CALM) == 1);
        switch (Mood.WILD) { case WILD: Tools.ONLY.seen.add(1); break; default: expect(false); }"#,
    ),
    (
        "late",
        "static class Rare { static int[] counts = {5}; }
        static class Heir extends Rare { static int more; }
        static class Never { static long[] huge = new long[1 << 30]; }
        static class Child extends Never { static int count; }",
        "Never unused = instance() < 0 ? new Child() : null;
        expect(Child.class.getName() != null && Heir.class.getName() != null);
        if (instance() % 3 == 0) expect(Heir.more++ == 0 && Rare.counts[0]++ == 5);",
    ),
];

/// Their initializers would come out otherwise if they ran again, or their code outlives its instance.
const RENEWED: &[Case] = &[
    ("clock", "static final long BORN = System.nanoTime();", "expect(isNew(BORN));"),
    ("drawn", "static final long SEED = new Random().nextLong();", "expect(isNew(SEED));"),
    (
        "hidden",
        "static class Die { public String toString() { return String.valueOf(Math.random()); } }
        static final String THROW = String.valueOf(new Die());",
        "expect(isNew(THROW));",
    ),
    (
        "seeded",
        "static final Random RANDOM = new Random(7);",
        "expect(RANDOM.nextInt() == new Random(7).nextInt());",
    ),
    (
        "dependent",
        "static int seats; static class Table { static final int[] ROW = new int[seats]; }",
        "seats = instance(); expect(Table.ROW.length == instance());",
    ),
    (
        "registers",
        "static int count; static class Plugin { static { count++; } static void load() {} }",
        "Plugin.load(); expect(count == 1);",
    ),
    (
        "through-enum",
        "enum Config { ONLY; int size; } static class Table { static int size = Config.ONLY.size; }",
        "Config.ONLY.size = instance(); expect(Table.size == instance());",
    ),
    (
        "enum-body",
        "enum Die { FAIR { double roll() { return Math.random(); } }; abstract double roll(); }
        static double thrown; static { for (Die die : EnumSet.allOf(Die.class)) thrown = die.roll(); }",
        "expect(isNew(thrown));",
    ),
    (
        "throws",
        "static class Broken { static int zero; static int ratio = 1 / zero; }",
        "try { expect(Broken.ratio < 0); } catch (ExceptionInInitializerError expected) {}",
    ),
    (
        "opaque",
        "static final StringBuilder NOTES = new StringBuilder();",
        "expect(NOTES.append('x').length() == 1);",
    ),
    (
        "chosen",
        "static boolean wide; static final List<Integer> LIST = new ArrayList<>(wide ? 9 : 3);",
        "LIST.add(1); expect(LIST.size() == 1);",
    ),
];

fn statics_start_afresh(flags: &str) {
    let bench = Bench::new();
    let settings = format!(
        "platform.java = 'platform'\nqualifier = {{ min_games = {INSTANCES}, seats = 5 }}
        limits = {{ time_ms = 5000, tolerance = 0 }}"
    );
    bench.league(&settings, &[], 0);
    let mut bundles = Vec::new();
    for (cases, expectation) in [(KEPT, EXPECT_KEPT), (RENEWED, "")] {
        for (name, members, deed) in cases {
            bench.java_class(name, &format!("{HELPERS}\n{members}\n{{ {deed} }}\n{expectation}"), "");
            bundles.push(*name);
        }
    }
    // A class with an initializer has the package and the source that it would have without our hooks.
    let origin = r#"expect("7.1".equals(Own.class.getPackage().getImplementationVersion()));
        expect(Own.class.getProtectionDomain().getCodeSource().equals(Plain.class.getProtectionDomain().getCodeSource()));"#;
    let members =
        format!("{HELPERS} static int one = 1; static class Plain {{}} {{ {origin} }} {EXPECT_KEPT}");
    bench.java_class("packed", &members, "");
    bench.write("manifest", "Implementation-Version: 7.1\n");
    finish(&mut bench.tool("jar", "cfm packed.jar manifest -C packed .")).ok();
    bundles.push("packed.jar");

    for bundle in bundles {
        let report = bench.check(&format!("{bundle} --league league.toml {flags}"));
        assert!(report["verdict"] == "passed" && report["sets"] == INSTANCES, "{bundle}: {report}");
    }
}

#[test]
fn classes_are_kept_where_their_static_fields_can_be_reset_and_are_new_otherwise() {
    statics_start_afresh("");
}

#[test]
fn java_25_keeps_classes_alike() {
    match std::env::var("WOLFLEAGUE_TEST_JAVA") {
        Ok(home) if !home.is_empty() => {
            statics_start_afresh(&format!("--java {home}"));
        }
        _ => skip("java_25_keeps_classes_alike", "WOLFLEAGUE_TEST_JAVA does not name a Java runtime"),
    }
}
