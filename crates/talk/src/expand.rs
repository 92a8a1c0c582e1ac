//! `ANY` stands for the OR of everything that it could be.

use crate::{Body, Connective, Role, Sentence, Species, Who};

/// The most sentences that an expansion may hold. Each `ANY` multiplies their number.
pub const MAX_EXPANSION: usize = 10_000;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("expanding ANY would give more than {MAX_EXPANSION} sentences")]
pub struct TooLarge;

/// What `ANY` ranges over.
pub struct Universe<'a> {
    pub seats: &'a [u32],
    pub roles: &'a [Role],
}

impl Sentence {
    /// The same claim without `ANY`.
    pub fn expand_any(&self, universe: &Universe<'_>) -> Result<Sentence, TooLarge> {
        self.expand_within(universe, &mut { MAX_EXPANSION })
    }

    fn expand_within(&self, universe: &Universe<'_>, budget: &mut usize) -> Result<Sentence, TooLarge> {
        let subjects = match self.subject {
            Some(subject) => universe.choices(subject).into_iter().map(Some).collect(),
            None => vec![None],
        };
        let mut cases = Vec::new();
        for subject in subjects {
            for body in universe.bodies(&self.body) {
                *budget = budget.checked_sub(1).ok_or(TooLarge)?;
                let mut case = Sentence { subject, body };
                for operand in case.operands_mut() {
                    *operand = operand.expand_within(universe, budget)?;
                }
                cases.push(case);
            }
        }
        Ok(if cases.len() == 1 { cases.remove(0) } else { Body::Connect(Connective::Or, cases).into() })
    }
}

impl Universe<'_> {
    fn choices(&self, who: Who) -> Vec<Who> {
        if who == Who::Any { self.seats.iter().copied().map(Who::Seat).collect() } else { vec![who] }
    }

    fn pairs<T: Copy>(
        &self,
        who: Who,
        given: Option<T>,
        all: &[T],
        body: fn(Who, Option<T>) -> Body,
    ) -> Vec<Body> {
        let values = if given.is_some() { given.as_slice() } else { all };
        self.choices(who)
            .into_iter()
            .flat_map(|who| values.iter().map(move |&value| body(who, Some(value))))
            .collect()
    }

    fn bodies(&self, body: &Body) -> Vec<Body> {
        let targets = |who: &Who| self.choices(*who).into_iter();
        match body {
            Body::Estimate(who, role) => self.pairs(*who, *role, self.roles, Body::Estimate),
            Body::Comingout(who, role) => self.pairs(*who, *role, self.roles, Body::Comingout),
            Body::Divined(who, species) => self.pairs(*who, *species, Species::ALL, Body::Divined),
            Body::Identified(who, species) => self.pairs(*who, *species, Species::ALL, Body::Identified),
            Body::Act(act, who) => targets(who).map(|who| Body::Act(*act, who)).collect(),
            Body::Request(who, inner) => targets(who).map(|who| Body::Request(who, inner.clone())).collect(),
            Body::Inquire(who, inner) => targets(who).map(|who| Body::Inquire(who, inner.clone())).collect(),
            other => vec![other.clone()],
        }
    }
}
