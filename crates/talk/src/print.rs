use std::fmt::{self, Display, Formatter};

use crate::{Body, Dialect, OVER, Role, SKIP, Sentence, Species, Who};

impl Display for Who {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Any => f.write_str("ANY"),
            Self::Seat(number) => write!(f, "Agent[{number:02}]"),
        }
    }
}

impl Sentence {
    /// The text of this sentence. Only what `dialect` can express parses back.
    pub fn text(&self, dialect: Dialect) -> String {
        Text(self, dialect).to_string()
    }
}

struct Text<'a>(&'a Sentence, Dialect);

impl Display for Text<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self(sentence, dialect) = *self;
        let role_word = |role: &Option<Role>| role.map_or("ANY", Role::word);
        let species_word = |species: &Option<Species>| species.map_or("ANY", Species::word);
        if let Some(subject) = sentence.subject {
            write!(f, "{subject} ")?;
        }
        match &sentence.body {
            Body::Over => f.write_str(OVER),
            Body::Skip => f.write_str(SKIP),
            Body::Estimate(target, role) => write!(f, "ESTIMATE {target} {}", role_word(role)),
            Body::Comingout(target, role) => write!(f, "COMINGOUT {target} {}", role_word(role)),
            Body::Divined(target, species) => write!(f, "DIVINED {target} {}", species_word(species)),
            Body::Identified(target, species) => {
                let verb = if dialect == Dialect::Plain { "INQUESTED" } else { "IDENTIFIED" };
                write!(f, "{verb} {target} {}", species_word(species))
            }
            Body::Act(act, target) => write!(f, "{act} {target}"),
            Body::Opinion { agrees, channel, day, id } => {
                write!(f, "{} {channel} day{day} ID:{id}", if *agrees { "AGREE" } else { "DISAGREE" })
            }
            // Rule set 0.4 names who is asked as the subject inside the brackets.
            Body::Request(target, inner) if dialect == Dialect::Request => match (target, inner.subject) {
                (Who::Seat(_), None) => write!(f, "REQUEST({target} {})", Text(inner, dialect)),
                _ => write!(f, "REQUEST({})", Text(inner, dialect)),
            },
            Body::Request(target, inner) => write!(f, "REQUEST {target} ({})", Text(inner, dialect)),
            Body::Inquire(target, inner) => write!(f, "INQUIRE {target} ({})", Text(inner, dialect)),
            Body::Day(day, inner) => write!(f, "DAY {day} ({})", Text(inner, dialect)),
            Body::Connect(connective, operands) => {
                write!(f, "{connective}")?;
                operands.iter().try_for_each(|operand| write!(f, " ({})", Text(operand, dialect)))
            }
        }
    }
}
