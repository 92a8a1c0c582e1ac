//! The parser. It accepts what the official validator of each dialect accepts; `strict` narrows that
//! to what the protocol's document allows.

use crate::{Act, Body, Channel, Connective, Dialect, OVER, Role, SKIP, Sentence, Species, Who};

/// The longest utterance, in bytes.
pub const MAX_LENGTH: usize = 8192;
/// The deepest nesting of operators.
pub const MAX_DEPTH: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("column {column}: {reason}")]
pub struct ParseError {
    /// Counted in characters, from 1.
    pub column: usize,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Grammar {
    pub dialect: Dialect,
    pub strict: bool,
}

impl Grammar {
    pub fn lenient(dialect: Dialect) -> Self {
        Self { dialect, strict: false }
    }

    pub fn parse(self, text: &str) -> Result<Sentence> {
        let parser = Parser { grammar: self, text, at: 0, end: text.len(), depth: 0 };
        if text.len() > MAX_LENGTH {
            return parser.fail(format!("an utterance may have at most {MAX_LENGTH} bytes"));
        }
        parser.sentence()
    }
}

type Result<T> = std::result::Result<T, ParseError>;

/// Reads one sentence from `text[at..end]`.
#[derive(Clone, Copy)]
struct Parser<'a> {
    grammar: Grammar,
    text: &'a str,
    at: usize,
    end: usize,
    depth: usize,
}

fn is_space(c: char) -> bool {
    c == ' ' || c == '\t'
}

/// Official clients read numbers as Java's `int`.
fn number(digits: &str) -> Option<u32> {
    let value: i32 = digits.bytes().all(|b| b.is_ascii_digit()).then(|| digits.parse().ok())??;
    value.try_into().ok()
}

impl<'a> Parser<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..self.end]
    }

    fn nested(&self) -> bool {
        self.grammar.dialect == Dialect::Nested
    }

    /// The older validators split on spaces and look no closer at a word than they must.
    fn loose_words(&self) -> bool {
        !self.nested() && !self.grammar.strict
    }

    fn fail<T>(&self, reason: impl Into<String>) -> Result<T> {
        Err(ParseError { column: self.text[..self.at].chars().count() + 1, reason: reason.into() })
    }

    fn skip_spaces(&mut self) {
        self.at = self.end - self.rest().trim_start_matches(is_space).len();
    }

    fn peek(&self) -> &'a str {
        self.rest().split(is_space).next().unwrap_or_default()
    }

    fn unexpected<T>(&self, expected: &str) -> Result<T> {
        match self.peek() {
            "" => self.fail(format!("expected {expected}, but the sentence ends")),
            word => self
                .fail(format!("expected {expected}, found {:?}", word.chars().take(40).collect::<String>())),
        }
    }

    fn word<T>(&mut self, expected: &str, read: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        self.skip_spaces();
        let word = self.peek();
        let Some(value) = read(word) else { return self.unexpected(expected) };
        self.at += word.len();
        Ok(value)
    }

    /// A number between fixed words, as in `day3` and `Agent[03]`.
    fn framed_number(self, word: &str, before: &str, after: &str) -> Option<u32> {
        if self.loose_words() {
            number(word.split(|c: char| !c.is_ascii_digit() && c != '-').find(|part| !part.is_empty())?)
        } else {
            number(word.strip_prefix(before)?.strip_suffix(after)?)
        }
    }

    fn who(self, word: &str) -> Option<Who> {
        if word == "ANY" {
            return self.nested().then_some(Who::Any);
        }
        match word.starts_with("Agent").then(|| self.framed_number(word, "Agent[", "]"))?? {
            0 if self.nested() => Some(Who::Any),
            seat => Some(Who::Seat(seat)),
        }
    }

    fn target(&mut self) -> Result<Who> {
        let this = *self;
        self.word("a target such as Agent[01]", |word| this.who(word))
    }

    fn role(&mut self) -> Result<Option<Role>> {
        let Grammar { dialect, strict } = self.grammar;
        self.word("a role", |word| match Role::from_word(word) {
            Some(Role::Fox) if dialect == Dialect::Plain => None,
            Some(Role::Fox | Role::Freemason) if strict && dialect == Dialect::Nested => None,
            Some(role) => Some(Some(role)),
            None => (word == "ANY" && dialect == Dialect::Nested).then_some(None),
        })
    }

    fn species(&mut self) -> Result<Option<Species>> {
        let nested = self.nested();
        self.word("HUMAN or WEREWOLF", |word| {
            Species::from_word(word).map(Some).or((word == "ANY" && nested).then_some(None))
        })
    }

    fn subject(&mut self) -> Option<Who> {
        let mut word = self.peek();
        if self.nested() && !self.grammar.strict {
            // The official pattern needs no space after a subject.
            let length = if word.starts_with("ANY") { Some(3) } else { word.find(']').map(|at| at + 1) };
            word = &word[..length?];
        }
        let subject = self.who(word).filter(|_| self.grammar.dialect != Dialect::Plain)?;
        self.at += word.len();
        self.skip_spaces();
        Some(subject)
    }

    fn sentence(mut self) -> Result<Sentence> {
        if self.depth > MAX_DEPTH {
            return self.fail(format!("operators may be nested at most {MAX_DEPTH} deep"));
        }
        self.end = self.at + self.rest().trim_end_matches(is_space).len();
        self.skip_spaces();
        let subject = self.subject();
        let body = self.body(subject.is_some())?;
        self.skip_spaces();
        if self.at < self.end {
            return self.unexpected("the end of the sentence");
        }
        Ok(Sentence { subject, body })
    }

    fn body(&mut self, has_subject: bool) -> Result<Body> {
        let dialect = self.grammar.dialect;
        if dialect == Dialect::Request && self.depth == 0 && self.rest().starts_with("REQUEST(") {
            self.at += "REQUEST".len();
            return self.request_of_inner_subject();
        }
        let start = *self;
        let word = self.peek();
        self.at += word.len();
        let folded = (self.loose_words() && word != OVER && word != SKIP).then(|| word.to_ascii_uppercase());
        let verb = match folded.as_deref() {
            Some("OVER") => OVER,
            Some("SKIP") => SKIP,
            other => other.unwrap_or(word),
        };
        Ok(match verb {
            OVER | SKIP if has_subject && !self.loose_words() => {
                return start.fail(format!("{verb} takes no subject"));
            }
            OVER | SKIP if self.depth > 0 && self.grammar.strict => {
                return start.fail(format!("{verb} cannot stand inside an operator"));
            }
            OVER => Body::Over,
            SKIP => Body::Skip,
            "ESTIMATE" => Body::Estimate(self.target()?, self.role()?),
            "COMINGOUT" => Body::Comingout(self.target()?, self.role()?),
            "DIVINED" => Body::Divined(self.target()?, self.species()?),
            "INQUESTED" if dialect == Dialect::Plain => Body::Identified(self.target()?, self.species()?),
            "IDENTIFIED" if dialect != Dialect::Plain => Body::Identified(self.target()?, self.species()?),
            "AGREE" | "DISAGREE" => Body::Opinion {
                agrees: verb == "AGREE",
                channel: self.word("TALK or WHISPER", Channel::from_word)?,
                day: self.word("a day such as day1", |word| start.framed_number(word, "day", ""))?,
                id: self.word("a number such as ID:3", |word| start.framed_number(word, "ID:", ""))?,
            },
            "REQUEST"
                if self.nested() && !self.grammar.strict && self.rest().trim_start().starts_with('(') =>
            {
                self.request_of_inner_subject()?
            }
            "REQUEST" if self.nested() => Body::Request(self.target()?, self.operand()?),
            "INQUIRE" if self.nested() => Body::Inquire(self.target()?, self.operand()?),
            "DAY" if self.nested() => Body::Day(self.word("the number of a day", number)?, self.operand()?),
            _ => match (Act::from_word(verb), Connective::from_word(verb)) {
                (Some(act), _) if act.since() <= dialect => Body::Act(act, self.target()?),
                (_, Some(connective)) if self.nested() => {
                    Body::Connect(connective, self.operands(connective.arity())?)
                }
                _ => return start.unexpected("a verb or an operator of this rule set"),
            },
        })
    }

    fn request_of_inner_subject(&mut self) -> Result<Body> {
        let mut inner = self.operand()?;
        Ok(Body::Request(inner.subject.take().unwrap_or(Who::Any), inner))
    }

    fn operand(&mut self) -> Result<Box<Sentence>> {
        Ok(Box::new(self.operands(Some(1))?.swap_remove(0)))
    }

    /// Reads the bracketed sentences that end this one. The official validator passes over text
    /// between them, a last one that is left open, and any beyond `arity`.
    fn operands(&mut self, arity: Option<usize>) -> Result<Vec<Sentence>> {
        self.skip_spaces();
        if !self.rest().starts_with('(') {
            return self.unexpected("a sentence in brackets");
        }
        let strict = self.grammar.strict;
        let (mut operands, mut open, mut start) = (Vec::new(), 0_i32, self.at);
        for (at, byte) in (self.at..).zip(self.rest().bytes()) {
            if open == 0 && byte == b'(' {
                start = at + 1;
            } else if open == 0 && strict && !is_space(byte.into()) {
                return Self { at, ..*self }.unexpected("a sentence in brackets");
            }
            open += i32::from(byte == b'(') - i32::from(byte == b')');
            if open == 0 && byte == b')' {
                operands.push(Self { at: start, end: at, depth: self.depth + 1, ..*self }.sentence()?);
            }
        }
        let least = arity.unwrap_or(if strict { 2 } else { 1 });
        let last_close = self.rest().rfind(')').map(|offset| self.at + offset + 1);
        if open > 0 && (strict || operands.len() < least || last_close != Some(self.end)) {
            return Self { at: start - 1, ..*self }.fail("this bracket is never closed");
        }
        if operands.len() < least || (strict && arity.is_some_and(|most| operands.len() > most)) {
            let bound = if arity.is_some() { "" } else { "at least " };
            return self
                .fail(format!("this operator takes {bound}{least} in brackets, not {}", operands.len()));
        }
        operands.truncate(arity.unwrap_or(usize::MAX));
        self.at = last_close.unwrap_or(self.end);
        Ok(operands)
    }
}
