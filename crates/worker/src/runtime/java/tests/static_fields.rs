//! Which classes are kept from instance to instance, and which are loaded anew.

use std::collections::BTreeSet;

use super::{LOADER, Workshop, agent, jdks};

const INSTANCES: usize = 6;

/// What a case leaves in `drawn` must differ in each instance.
const HELPERS: &str = r#"Object drawn = UUID.randomUUID();
    static void expect(boolean holds) { if (!holds) throw new IllegalStateException("a static field is stale"); }"#;

/// Each has a name, classes and fields, and what an instance does with them.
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
        Set<String> keys = new HashSet<>(List.of("key0", "key7", "key14"));
        expect(VOTES.keySet().toString().equals(keys.toString()));
        for (int at = 0; at < 500; at++) VOTES.put("more" + at, null);
        alias.add(9); alias = null; GRID[1][0] = 4; GRID[2] = null; weight = -0.0;"#,
    ),
    (
        "enums",
        "enum Tools { ONLY; final Random random = new Random(); final List<Integer> seen = new ArrayList<>(); int uses; }
        enum Mood { CALM, WILD { int weight() { return 2; } }; int weight() { return 1; } }
        static final Map<Mood, Integer> WEIGHTS = new EnumMap<>(Mood.class);
        static { for (Mood mood : Mood.values()) WEIGHTS.put(mood, mood.weight()); }",
        r#"expect(Tools.ONLY.uses++ == 0 && Tools.ONLY.seen.isEmpty()); drawn = Tools.ONLY.random.nextLong();
        expect(WEIGHTS.put(Mood.valueOf("WILD"), 7) == 2 && WEIGHTS.remove(Mood.CALM) == 1);
        switch (Mood.WILD) { case WILD: Tools.ONLY.seen.add(1); break; default: expect(false); }"#,
    ),
    (
        "chosen",
        "static boolean wide; static final List<Integer> LIST = new ArrayList<>(wide ? 9 : 3);",
        "LIST.add(1); expect(LIST.size() == 1);",
    ),
    (
        "platform",
        "static final org.aiwolf.common.data.Agent THIRD = org.aiwolf.common.data.Agent.getAgent(3);",
        "expect(THIRD == org.aiwolf.common.data.Agent.getAgent(3));",
    ),
    (
        "late",
        "static class Rare { static int[] counts = {5}; }
        static class Heir extends Rare { static int more; }
        static class Never { static long born = System.nanoTime(); }",
        "if (number < 0) drawn = Never.born;
        if (number >= 2) expect(Heir.more++ == 0 && Rare.counts[0]++ == 5);",
    ),
];

/// Their initializers would come out otherwise if they ran again, or cannot be recorded.
const RENEWED: &[Case] = &[
    ("clock", "static final long BORN = System.nanoTime();", "drawn = BORN;"),
    ("drawn", "static final long SEED = new Random().nextLong();", "drawn = SEED;"),
    (
        "hidden",
        "static class Die { public String toString() { return String.valueOf(Math.random()); } }
        static final String THROW = String.valueOf(new Die());",
        "drawn = THROW;",
    ),
    (
        "seeded",
        "static final Random RANDOM = new Random(7);",
        "expect(RANDOM.nextInt() == new Random(7).nextInt());",
    ),
    (
        "dependent",
        "static int seats; static class Table { static final int[] ROW = new int[seats]; }",
        "seats = number; expect(Table.ROW.length == number);",
    ),
    (
        "registers",
        "static int count; static class Plugin { static { count++; } static void load() {} }",
        "Plugin.load(); expect(count == 1);",
    ),
    (
        "through_enum",
        "enum Config { ONLY; int size; } static class Table { static int size = Config.ONLY.size; }",
        "Config.ONLY.size = number; expect(Table.size == number);",
    ),
    (
        "enum_body",
        "enum Die { FAIR { double roll() { return Math.random(); } }; abstract double roll(); }
        static double thrown; static { for (Die die : EnumSet.allOf(Die.class)) thrown = die.roll(); }",
        "drawn = thrown;",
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
        "cycle",
        "static class Table { static Suit first = Suit.HEART; static int one() { return 1; } }
        enum Suit { HEART(Table.one()); Suit(int rank) {} }",
        "if (number % 2 == 0) Table.one(); expect((Suit.HEART == Table.first) == (number % 2 == 0));",
    ),
];

#[test]
fn classes_are_kept_where_their_static_fields_can_be_reset_and_are_new_otherwise() {
    let cases = [KEPT, RENEWED].concat();
    let source = |(name, members, deed): &Case| {
        let act = format!("{deed} return drawn + \"#\" + {LOADER};");
        agent(&format!("case_{name}"), &format!("{HELPERS} {members}"), &act)
    };
    let workshop = Workshop::new(&[]);
    workshop.compile("agents", &cases.iter().map(source).collect::<Vec<_>>());
    let bundles: Vec<_> = cases.iter().map(|(name, ..)| (format!("case_{name}.Own"), "agents")).collect();
    for jdk in jdks() {
        let mut session = workshop.start(&jdk, &bundles);
        for (bundle, (name, ..)) in cases.iter().enumerate() {
            let answers = session.play_warm(bundle, INSTANCES);
            let (drawn, loaders): (BTreeSet<_>, Vec<_>) =
                answers.iter().map(|answer| answer.split_once('#').unwrap()).unzip();
            assert_eq!(drawn.len(), INSTANCES, "{name} on {jdk}");
            let is_kept = loaders[INSTANCES - 2] == loaders[INSTANCES - 1];
            assert_eq!(is_kept, bundle < KEPT.len(), "{name} on {jdk}");
        }
    }
}
