//! Answers that the game did not take as they were.

use crate::{Replaced, Violation, printable_line};

const KIND: &str = "replaced";

impl Replaced {
    /// Adds it to the count of its kind, whose first example stays.
    pub fn add_to(self, all: &mut Vec<Self>) {
        match all.iter_mut().find(|known| (&known.request, &known.why) == (&self.request, &self.why)) {
            Some(known) => known.count += self.count,
            None => all.push(self),
        }
    }

    /// A worker's text, made fit to store and to print.
    pub fn tidied(self) -> Self {
        let line = |text: String| printable_line(&text, 200);
        let count = self.count.min(u32::MAX.into());
        Self {
            request: line(self.request),
            why: line(self.why),
            outcome: line(self.outcome),
            answer: line(self.answer),
            count,
            day: self.day.min(1000),
        }
    }

    /// How it travels in the report of a match, which has no field for it.
    pub fn to_violation(&self) -> Violation {
        Violation {
            kind: KIND.to_owned(),
            detail: serde_json::to_string(self).unwrap_or_default(),
            ..Default::default()
        }
    }

    pub fn from_violation(violation: &Violation) -> Option<Self> {
        let detail = Some(&violation.detail).filter(|_| violation.kind == KIND && !violation.forfeits)?;
        serde_json::from_str(detail).ok().map(Self::tidied)
    }
}

impl std::fmt::Display for Replaced {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { request, why, outcome, count, day, answer } = self;
        let answers = if *count == 1 { "answer" } else { "answers" };
        write!(
            f,
            "{count} {answers} to {request} {outcome}, as {why}; on day {day}, for example, it answered `{answer}`"
        )
    }
}
