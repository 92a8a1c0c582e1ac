//! Cuts an utterance to its allowed length.

use std::ops::Range;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Lengths {
    pub count_in_word: bool,
    pub count_spaces: bool,
    /// What is free before a mention, or in an utterance without one.
    pub base: Option<u32>,
    /// What is free after a mention. Without it, mentions are ordinary text.
    pub mention: Option<u32>,
    /// The most for both parts together.
    pub per_talk: Option<u32>,
    /// A speaker's budget in each phase, for whatever is not free.
    pub per_agent: Option<u32>,
}

impl Lengths {
    pub fn count(&self, text: &str) -> i64 {
        let count = if self.count_in_word {
            text.split_whitespace().count()
        } else {
            text.chars().filter(|c| self.count_spaces || !c.is_whitespace()).count()
        };
        count as i64
    }

    fn trim(&self, text: &str, allowance: i64) -> String {
        if self.count(text) <= allowance {
            return text.to_owned();
        }
        let allowance = allowance.max(0) as usize;
        if self.count_in_word {
            return text.split_whitespace().take(allowance).collect::<Vec<_>>().join(" ");
        }
        if self.count_spaces {
            return text.chars().take(allowance).collect();
        }
        // As on the official server, an allowance of nothing cuts nothing.
        let mut counted = text.char_indices().filter(|(_, c)| !c.is_whitespace());
        match allowance.checked_sub(1).and_then(|last| counted.nth(last)) {
            Some((at, last)) => text[..at + last.len_utf8()].to_owned(),
            None => text.to_owned(),
        }
    }

    fn is_in_parts(&self) -> bool {
        self.base.is_some() || self.per_agent.is_some()
    }

    /// `mention` is the place of the one that counts, and `budget` what the speaker has left.
    pub(super) fn cut(&self, text: &str, mention: Option<Range<usize>>, budget: &mut Option<i64>) -> String {
        let mention = mention.filter(|_| self.mention.is_some() && self.is_in_parts());
        let whole_first = &text[..mention.as_ref().map_or(text.len(), |mention| mention.start)];
        let (mut first, mut name, mut second) = (whole_first.to_owned(), String::new(), String::new());
        if self.is_in_parts() {
            let free = i64::from(self.base.unwrap_or(0));
            first = self.trim(whole_first, free + budget.unwrap_or(0));
            spend(budget, self.count(whole_first) - free);
        }
        if let Some(mention) = mention {
            let free = i64::from(self.mention.unwrap_or(0));
            second = self.trim(&text[mention.end..], free + budget.unwrap_or(0));
            spend(budget, self.count(&second) - free);
            name = format!(" {} ", &text[mention]);
        }
        if let Some(most) = self.per_talk.map(i64::from) {
            if self.count(&first) > most {
                return self.trim(&first, most);
            }
            second = self.trim(&second, most - self.count(&first));
        }
        first + &name + &second
    }

    /// Whether [`cut`](Self::cut) can have given this text, with any of these as its mention. A budget
    /// depends on the words that were cut off, so where there is one a log cannot show a breach.
    pub(super) fn could_give(&self, text: &str, mut mentions: impl Iterator<Item = Range<usize>>) -> bool {
        let fits = |part: &str, most: Option<u32>| {
            let is_uncut = most == Some(0) && !self.count_in_word && !self.count_spaces;
            is_uncut || most.is_none_or(|most| self.count(part) <= most.into())
        };
        let fits_as_two = |mention: Range<usize>| {
            let (first, second) = (&text[..mention.start], &text[mention.end..]);
            let parts = first.strip_suffix(' ').zip(second.strip_prefix(' '));
            parts.is_some_and(|(first, second)| {
                fits(first, self.base) && fits(first, self.per_talk) && fits(second, self.mention)
            })
        };
        self.per_agent.is_some()
            || (fits(text, self.base) && fits(text, self.per_talk))
            || (self.mention.is_some() && mentions.any(fits_as_two))
    }
}

fn spend(budget: &mut Option<i64>, cost: i64) {
    if let Some(budget) = budget {
        *budget -= cost.max(0);
    }
}
