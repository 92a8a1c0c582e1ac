//! Skims a Java source for its types and the names that they use. That is enough to find the agent and the
//! files that it needs. Whether the source is right is for the compiler to say, so nothing here fails.

use std::collections::BTreeSet;

/// Far above real sources. They bound what a made-up one can cost.
const MAX_NAME: usize = 400;
const MAX_PARENTS: usize = 100;
const MAX_WILDCARDS: usize = 100;

/// Names are written as in the source, but with slashes for dots.
#[derive(Default)]
pub(super) struct Outline {
    pub package: String,
    /// The classes that are imported, or whose members are.
    pub imports: Vec<String>,
    /// The packages that are imported whole.
    pub wildcards: Vec<String>,
    pub types: Vec<Type>,
}

/// A type at the top level of a file.
#[derive(Default)]
pub(super) struct Type {
    pub name: String,
    pub is_public: bool,
    /// A class that is not abstract.
    pub is_constructible: bool,
    pub parents: Vec<String>,
    /// Every name in it, whether it is a class's or not.
    pub names: BTreeSet<String>,
    /// The names after `new`.
    pub constructs: BTreeSet<String>,
}

/// What is left after the comment, string or character that `text` starts with, if it starts with one.
fn after_comment_or_literal(text: &str) -> Option<&str> {
    if let Some(rest) = text.strip_prefix("//") {
        return Some(rest.split_once(['\n', '\r']).map_or("", |(_, rest)| rest));
    }
    if let Some(rest) = text.strip_prefix("/*") {
        return Some(rest.split_once("*/").map_or("", |(_, rest)| rest));
    }
    let quote = ["\"\"\"", "\"", "'"].into_iter().find(|quote| text.starts_with(quote))?;
    let mut rest = text[quote.len()..].chars();
    while !rest.as_str().starts_with(quote) {
        match rest.next() {
            Some('\\') => drop(rest.next()),
            Some('\n') if quote.len() == 1 => return Some(rest.as_str()),
            Some(_) => {}
            None => return Some(""),
        }
    }
    Some(&rest.as_str()[quote.len()..])
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '$' | '.')
}

/// Names with their dots, and single marks.
fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        loop {
            text = text.trim_start();
            if let Some(rest) = after_comment_or_literal(text) {
                text = rest;
                continue;
            }
            let first = text.chars().next()?;
            let length = match is_in_name(first) {
                true => text.find(|c| !is_in_name(c)).unwrap_or(text.len()),
                false => first.len_utf8(),
            };
            let (token, rest) = text.split_at(length);
            text = rest;
            if length <= MAX_NAME {
                return Some(token);
            }
        }
    })
}

fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_alphabetic() || matches!(c, '_' | '$'))
}

/// The rest of a `package` or an `import` statement.
fn declared_name<'a>(tokens: &mut impl Iterator<Item = &'a str>) -> String {
    let parts = tokens.take_while(|&token| token != ";").filter(|&token| token != "static");
    parts.take(20).collect::<String>().replace('.', "/").chars().take(MAX_NAME).collect()
}

impl Type {
    /// Reads from after the type's name to its opening brace.
    fn read_header<'a>(&mut self, tokens: &mut impl Iterator<Item = &'a str>) {
        let (mut depth, mut is_listing_parents) = (0, false);
        for token in tokens.take_while(|&token| token != "{") {
            match token {
                "<" | "(" => depth += 1,
                ">" | ")" => depth -= 1,
                "extends" | "implements" if depth == 0 => is_listing_parents = true,
                "permits" => is_listing_parents = false,
                _ if is_name(token) => {
                    if is_listing_parents && depth == 0 && self.parents.len() < MAX_PARENTS {
                        self.parents.push(token.replace('.', "/"));
                    }
                    self.names.insert(token.replace('.', "/"));
                }
                _ => {}
            }
        }
    }

    /// Reads to the type's closing brace.
    fn read_body<'a>(&mut self, tokens: &mut impl Iterator<Item = &'a str>) {
        let (mut depth, mut previous) = (1, "");
        for token in tokens {
            match token {
                "{" => depth += 1,
                "}" if depth == 1 => return,
                "}" => depth -= 1,
                _ if is_name(token) => {
                    if previous == "new" {
                        self.constructs.insert(token.replace('.', "/"));
                    }
                    self.names.insert(token.replace('.', "/"));
                }
                _ => {}
            }
            previous = token;
        }
    }
}

impl Outline {
    pub fn of(source: &str) -> Self {
        let (mut outline, mut tokens) = (Self::default(), tokens(source));
        // The modifiers and annotations since the last declaration.
        let mut before = BTreeSet::new();
        while let Some(token) = tokens.next() {
            match token {
                "package" => outline.package = declared_name(&mut tokens),
                "import" => outline.add_import(declared_name(&mut tokens)),
                "class" | "interface" | "enum" | "record" => {
                    let Some(name) = tokens.next().filter(|name| is_name(name)) else { continue };
                    let mut found = Type {
                        name: name.replace('.', "/"),
                        is_public: before.contains("public"),
                        is_constructible: matches!(token, "class" | "record") && !before.contains("abstract"),
                        names: std::mem::take(&mut before),
                        ..Type::default()
                    };
                    found.read_header(&mut tokens);
                    found.read_body(&mut tokens);
                    outline.types.push(found);
                }
                _ if is_name(token) => drop(before.insert(token.replace('.', "/"))),
                _ => {}
            }
        }
        outline
    }

    fn add_import(&mut self, name: String) {
        match name.strip_suffix("/*") {
            Some(package) if self.wildcards.len() < MAX_WILDCARDS => self.wildcards.push(package.to_owned()),
            Some(_) => {}
            None => self.imports.push(name),
        }
    }

    /// The full name of a type in this file's package.
    pub fn qualify(&self, name: &str) -> String {
        super::official::full_name(&self.package, name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comments_strings_generics_and_nested_types_do_not_mislead() {
        let outline = Outline::of(
            r#"/* class Hidden {} */ package a.b; // class Hidden {}
            import static c.Util.max; import d.*;
            @SuppressWarnings({"class X {", "y"}) public abstract class Base<T extends Bound> extends Top<Arg>
                    implements e.Face, Other {
                char brace = '{', quote = '\''; String path = "\\", block = """
                    } " class Hidden {""";
                class Inner extends Nested { Object made = new Seer(Base.class); }
            }
            final class Second {}"#,
        );
        assert_eq!((&*outline.package, &outline.imports[..]), ("a/b", &["c/Util/max".to_owned()][..]));
        assert_eq!(outline.wildcards, ["d"]);
        let [base, second] = &outline.types[..] else { panic!("{} types", outline.types.len()) };
        assert_eq!(base.parents, ["Top", "e/Face", "Other"]);
        assert!(base.is_public && !base.is_constructible && base.names.contains("Nested"));
        assert_eq!(Vec::from_iter(&base.constructs), ["Seer"]);
        assert!(second.name == "Second" && !second.is_public && second.is_constructible);
    }

    #[test]
    fn a_source_that_breaks_off_anywhere_still_gives_its_class() {
        let source = "public class A extends B { String s = \"表\\\"\"; /* x */ char c = '}'; }";
        for (end, _) in source.char_indices().skip("public class A".len()) {
            assert_eq!(Outline::of(&source[..end]).types[0].name, "A");
        }
    }
}
