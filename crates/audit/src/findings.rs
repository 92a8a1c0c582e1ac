//! What an audit has found in a stage that verifies.

use serde::Serialize;

game::spelled! {
    /// Why games that were dealt do not count.
    Cause {
        /// The match failed on every worker.
        SetAside = "set_aside",
        /// An entrant broke a rule, and the match ended there.
        Forfeit = "forfeit",
        /// The match was played, and then taken out of the schedule.
        Voided = "voided",
    }
}

/// A run of matches whose games, or some of them, do not count for the same reason.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Uncounted {
    pub first_match: u32,
    pub last_match: u32,
    pub games: u64,
    pub cause: Cause,
    pub reason: String,
}

#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct StageReport {
    pub stage: String,
    /// Every match of the schedule, counted or not.
    pub matches: u64,
    pub games: u64,
    /// Played before the organizer changed the field. Their seats and roles follow from the seed, given
    /// who was at the table.
    pub matches_before_a_decision: u64,
    /// Imported, or dealt from a state of the stage that is no longer on record. Their games are replayed.
    pub matches_not_dealt_again: u64,
    pub matches_set_aside: u64,
    pub matches_forfeited: u64,
    /// These are not among `matches`.
    pub matches_voided: u64,
    pub uncounted: Vec<Uncounted>,
    /// What rests on the word of the organizer or a worker, as sentences.
    pub not_proved: Vec<String>,
}

impl StageReport {
    pub(crate) fn leave_uncounted(&mut self, number: u32, games: u32, cause: Cause, reason: &str) {
        let reason = rpc::printable_line(reason, crate::report::MAX_REASON_CHARS);
        *match cause {
            Cause::SetAside => &mut self.matches_set_aside,
            Cause::Forfeit => &mut self.matches_forfeited,
            Cause::Voided => &mut self.matches_voided,
        } += 1;
        match self.uncounted.last_mut() {
            Some(run) if (run.last_match + 1, run.cause, &run.reason) == (number, cause, &reason) => {
                run.last_match = number;
                run.games += u64::from(games);
            }
            _ => self.uncounted.push(Uncounted {
                first_match: number,
                last_match: number,
                games: games.into(),
                cause,
                reason,
            }),
        }
    }

    /// Says what the counts above rest on.
    pub(crate) fn admit_limits(&mut self) {
        let limits = [
            (
                self.matches_set_aside,
                "were set aside. That they failed on every worker, and were not dropped for their results, is the coordinator's word.",
            ),
            (self.matches_forfeited, "ended in a forfeit. That the rule was broken is a worker's word."),
            (self.matches_voided, "were played and then voided. Their games are not published."),
            (
                self.matches_before_a_decision,
                "were played before the field changed. Their roles follow from the seed, but who was drawn for them cannot be checked.",
            ),
            (
                self.matches_not_dealt_again,
                "could not be dealt again. Their games follow the rules, but their seats and roles are unchecked.",
            ),
        ];
        for (count, limit) in limits.into_iter().filter(|&(count, _)| count > 0) {
            self.not_proved.push(format!("{count} of its matches {limit}"));
        }
    }
}
