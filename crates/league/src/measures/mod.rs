//! How agents behave: what happens to them, how well they aim, and what they get wrong.

mod counting;
mod sums;

use game::spelled;

pub use self::counting::count;
pub use self::sums::{Estimate, Observed, Sums};

spelled! {
    /// Stored sums are in this order, so a new one goes last.
    Measure {
        Executed = "executed",
        Voted = "voted",
        Divined = "divined",
        Guarded = "guarded",
        Attacked = "attacked",
        AttackVoted = "attack_voted",
        Mentioned = "mentioned",
        DivinationAccuracy = "divination_accuracy",
        VoteAccuracy = "vote_accuracy",
        PossessedAvoidsWerewolves = "possessed_avoids_werewolves",
        WerewolfVotesForPartner = "werewolf_votes_for_partner",
        NoVote = "no_vote",
        SelfVote = "self_vote",
        NoAttackVote = "no_attack_vote",
        AttackVoteForWerewolf = "attack_vote_for_werewolf",
        NoDivination = "no_divination",
        NoGuard = "no_guard",
        SilentDay = "silent_day",
        RepeatedUtterance = "repeated_utterance",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A count over what chance would give, so that 1 means chance.
    Ratio,
    /// These two are a count out of its chances.
    Share,
    Error,
}

impl Measure {
    pub const COUNT: usize = Self::ALL.len();

    pub fn kind(self) -> Kind {
        match self {
            _ if self <= Self::VoteAccuracy => Kind::Ratio,
            Self::PossessedAvoidsWerewolves | Self::WerewolfVotesForPartner => Kind::Share,
            _ => Kind::Error,
        }
    }
}
