//! Generates small Java programs whose classes start each other's initializers in every way.

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::{LOADER, agent};

/// How many different runs each program has.
pub const SCENARIOS: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Class,
    /// A class without an initializer.
    Blank,
    Interface,
    Enum,
}

/// Expressions of type `int`, in which `T` is one of the program's types. Those that depend on what has run
/// before are kept apart, since a program with one of them seldom keeps its classes.
const OF_ANY_TYPE: &[&str] = &["T.twice(3)", "T.twice(T.twice(1))", "T.class == null ? 0 : 1"];
const OF_A_CLASS: &[&str] = &["new T().size()", "new T() {}.size()", "new T[2].length"];
const OF_AN_ENUM: &[&str] = &[
    "T.A == null ? -1 : T.A.weight",
    "T.B == null ? -1 : T.B.size()",
    "String.valueOf(T.B).length()",
    "T.values().length",
    "T.valueOf(\"B\").ordinal()",
    "EnumSet.allOf(T.class).size()",
];
const STATEFUL_OF_ANY_TYPE: &[&str] = &["T.peek()", "T.cells == null ? -1 : T.cells[0]++", "1 / T.twice(0)"];
const STATEFUL_OF_AN_ENUM: &[&str] =
    &["T.A.uses", "T.A.uses++", "T.A.seen.size()", "switch (T.B) { case A -> 1; default -> 2; }"];

struct Program<'a> {
    random: &'a mut StdRng,
    kinds: Vec<Kind>,
}

impl Program<'_> {
    fn expression(&mut self) -> String {
        if self.random.random_bool(0.35) {
            return self.random.random_range(1..100).to_string();
        }
        let other = self.random.random_range(0..self.kinds.len());
        let choices = match (self.kinds[other], self.random.random_range(0..20)) {
            (Kind::Enum, 0) => STATEFUL_OF_AN_ENUM,
            (_, 0) => STATEFUL_OF_ANY_TYPE,
            (Kind::Enum, 5..) => OF_AN_ENUM,
            (Kind::Class | Kind::Blank, 10..) => OF_A_CLASS,
            _ => OF_ANY_TYPE,
        };
        format!("({})", choices.choose(self.random).unwrap().replace('T', &format!("T{other}")))
    }

    /// Now and then, `word` and an earlier type of one of these kinds.
    fn supertype(&mut self, own: usize, word: &str, kinds: &[Kind]) -> String {
        let earlier: Vec<usize> = (0..own).filter(|&other| kinds.contains(&self.kinds[other])).collect();
        match earlier.choose(self.random) {
            Some(other) if self.random.random_bool(0.6) => format!("{word} T{other}"),
            _ => String::new(),
        }
    }

    /// Its `visit` tells all of its static state, and then changes all of it.
    fn declaration(&mut self, own: usize) -> String {
        let [mut first, second] = [self.expression(), self.expression()];
        // The compiler does not let an enum's constant be made from the same enum's constants.
        while first.contains(&format!("T{own}.A")) || first.contains(&format!("T{own}.B")) {
            first = self.expression();
        }
        let extends = self.supertype(own, "extends", &[Kind::Class, Kind::Blank]);
        let implements = self.supertype(own, "implements", &[Kind::Interface]);
        let is_special = self.random.random_bool(0.5);
        let (head, fields, visit) = match self.kinds[own] {
            Kind::Class => (
                format!("static class T{own} {extends} {implements}"),
                format!(
                    "static int count = {first}; static final int[] cells = {{{second}}};
                    static List<Object> list = new ArrayList<>(List.of(count)); static List<Object> alias = list;
                    int size() {{ return {own}; }}"
                ),
                r#"String told = count++ + " " + cells[0]++ + list + (alias == list);
                list.add(7); alias = null; return told;"#,
            ),
            Kind::Blank => (
                format!("static class T{own} {extends} {implements}"),
                format!("static long count; static int[] cells; int size() {{ return {first}; }}"),
                "String told = count++ + Arrays.toString(cells); cells = new int[1]; return told;",
            ),
            // With a default method it is initialized along with the classes that implement it.
            Kind::Interface => (
                format!("interface T{own} {}", implements.replace("implements", "extends")),
                format!(
                    "int[] cells = {{{first}}}; {}",
                    if is_special { format!("default void method{own}() {{}}") } else { String::new() }
                ),
                "return String.valueOf(cells[0]++);",
            ),
            Kind::Enum => (
                format!("enum T{own} {implements}"),
                format!(
                    "A({first}), B(2) {};
                    static final int[] cells = {{{own}}}; final int weight; int uses;
                    final List<Integer> seen = new ArrayList<>();
                    T{own}(int weight) {{ this.weight = weight; }} int size() {{ return weight; }}",
                    if is_special { format!("{{ int size() {{ return {second}; }} }}") } else { String::new() }
                ),
                r#"String told = A.weight + " " + A.uses++ + A.seen + cells[0]++; A.seen.add(1); return told;"#,
            ),
        };
        format!(
            "{head} {{ {fields}
                static int twice(int value) {{ return 2 * value; }}
                static int peek() {{ return cells == null ? -1 : cells[0]; }}
                static String visit() {{ {visit} }} }}\n"
        )
    }

    /// Visits some of the types in some order, a few of them twice.
    fn scenario(&mut self) -> String {
        let mut types: Vec<usize> = (0..self.kinds.len()).chain(0..2).collect();
        types.shuffle(self.random);
        types.truncate(self.random.random_range(1..=types.len()));
        let visit = |own: &usize| {
            format!(
                "try {{ told.add(T{own}.visit()); }} catch (Throwable thrown) {{ told.add(thrown.getClass()); }}\n"
            )
        };
        types.iter().map(visit).collect()
    }
}

/// The source of `package.Own`. It answers with what a scenario has seen, and after a `#` with its loader.
pub fn generate(package: &str, random: &mut StdRng) -> String {
    const KINDS: &[Kind] = &[Kind::Class, Kind::Class, Kind::Blank, Kind::Interface, Kind::Enum, Kind::Enum];
    let kinds = (0..random.random_range(2..6)).map(|_| *KINDS.choose(random).unwrap()).collect();
    let mut program = Program { random, kinds };
    let types: String = (0..program.kinds.len()).map(|own| program.declaration(own)).collect();
    let scenarios: String = (0..SCENARIOS)
        .map(|number| format!("if (number == {number}) {{ {} }}\n", program.scenario()))
        .collect();
    let act = format!("List<Object> told = new ArrayList<>(); {scenarios} return told + \"#\" + {LOADER};");
    agent(package, &types, &act)
}
