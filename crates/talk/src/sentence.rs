use crate::{Channel, Dialect, Role, Species, spelled};

/// A subject or a target. A seat's number is as written, and need not be at the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Who {
    Any,
    Seat(u32),
}

spelled! {
    /// The verbs that take a target and nothing else.
    Act {
        Divination = "DIVINATION",
        Guard = "GUARD",
        Vote = "VOTE",
        Attack = "ATTACK",
        Guarded = "GUARDED",
        Voted = "VOTED",
        Attacked = "ATTACKED",
    }
}

impl Act {
    pub(crate) fn since(self) -> Dialect {
        match self {
            Self::Vote | Self::Attack | Self::Guarded => Dialect::Plain,
            Self::Divination | Self::Guard => Dialect::Request,
            Self::Voted | Self::Attacked => Dialect::Nested,
        }
    }
}

spelled! {
    /// The operators that take sentences and nothing else.
    Connective { Because = "BECAUSE", Not = "NOT", And = "AND", Or = "OR", Xor = "XOR" }
}

impl Connective {
    /// How many sentences it takes, where that is fixed.
    pub(crate) fn arity(self) -> Option<usize> {
        match self {
            Self::Not => Some(1),
            Self::Because | Self::Xor => Some(2),
            Self::And | Self::Or => None,
        }
    }
}

/// What is said. A role or species of `None` is `ANY`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Body {
    Over,
    Skip,
    Estimate(Who, Option<Role>),
    Comingout(Who, Option<Role>),
    Divined(Who, Option<Species>),
    Identified(Who, Option<Species>),
    Act(Act, Who),
    Opinion { agrees: bool, channel: Channel, day: u32, id: u32 },
    Request(Who, Box<Sentence>),
    Inquire(Who, Box<Sentence>),
    Day(u32, Box<Sentence>),
    Connect(Connective, Vec<Sentence>),
}

/// An omitted subject is the speaker at the top, the target inside REQUEST and INQUIRE, and the
/// operator's own subject inside any other operator.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sentence {
    pub subject: Option<Who>,
    pub body: Body,
}

impl From<Body> for Sentence {
    fn from(body: Body) -> Self {
        Self { subject: None, body }
    }
}

impl Sentence {
    /// The sentences directly inside an operator.
    pub fn operands(&self) -> &[Sentence] {
        match &self.body {
            Body::Request(_, inner) | Body::Inquire(_, inner) | Body::Day(_, inner) => {
                std::slice::from_ref(inner)
            }
            Body::Connect(_, operands) => operands,
            _ => &[],
        }
    }

    pub(crate) fn operands_mut(&mut self) -> &mut [Sentence] {
        match &mut self.body {
            Body::Request(_, inner) | Body::Inquire(_, inner) | Body::Day(_, inner) => {
                std::slice::from_mut(inner)
            }
            Body::Connect(_, operands) => operands,
            _ => &mut [],
        }
    }

    /// The subject that operands have when they omit theirs, given the one this sentence inherits.
    pub(crate) fn passed_down(&self, inherited: Option<Who>) -> Option<Who> {
        match self.body {
            Body::Request(target, _) | Body::Inquire(target, _) => Some(target),
            _ => self.subject.or(inherited),
        }
    }

    /// The normal form: every inner subject that would be inherited anyway is left out.
    pub fn normalized(mut self) -> Self {
        self.drop_inherited(None);
        self
    }

    fn drop_inherited(&mut self, inherited: Option<Who>) {
        let passed = self.passed_down(inherited);
        if self.subject == inherited {
            self.subject = None;
        }
        self.operands_mut().iter_mut().for_each(|operand| operand.drop_inherited(passed));
    }

    /// The same sentence with every omitted subject filled in.
    pub fn spoken_by(mut self, speaker: Who) -> Self {
        self.fill_subjects(Some(speaker));
        self
    }

    fn fill_subjects(&mut self, inherited: Option<Who>) {
        let passed = self.passed_down(inherited);
        if !matches!(self.body, Body::Over | Body::Skip) {
            self.subject = self.subject.or(inherited);
        }
        self.operands_mut().iter_mut().for_each(|operand| operand.fill_subjects(passed));
    }
}
