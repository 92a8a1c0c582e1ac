//! What is decided about one entrant.

use super::event::{Ruling, invalid, not_now, refuse};
use super::{Effect, Entrant, RefusalKind, Step};
use crate::StageKind;

fn require_reason(reason: &str) -> Ruling {
    if reason.trim().is_empty() {
        invalid("give a reason, as one line of at most 500 characters")
    } else {
        Ok(())
    }
}

impl Step {
    /// What has been played stands, and a stage that had ended goes on if it now lacks games.
    fn deal_for_new_field(&mut self) {
        if let Some(stage) = self.next.changeable() {
            self.deal(stage.key, true);
        }
    }

    fn check_can_still_change(&self, entrant: &Entrant) -> Ruling {
        if self.next.decisive().is_some_and(|stage| stage.key.kind == StageKind::Finals)
            && !entrant.is_finalist
        {
            return not_now(format!(
                "{:?} is not in the finals, and the qualifier can no longer change",
                entrant.name
            ));
        }
        Ok(())
    }

    /// Without a reason it is let back in.
    fn set_out(&mut self, entrant: &Entrant, reason: Option<&str>, is_withdrawn: bool) {
        let (decisive, round) = (self.next.decisive(), self.next.practice_in_play());
        let (decisive, round) = (decisive.map(|stage| stage.key), round.map(|stage| stage.key));
        let effect = |stage| Effect::SetOut {
            entrant: entrant.id,
            stage,
            reason: reason.map(str::to_owned),
            is_withdrawn,
        };
        self.effects.push(effect(decisive));
        self.deal_for_new_field();
        // A round between the qualifier and the finals has a field of its own.
        if let Some(round) = round.filter(|&round| Some(round) != decisive) {
            self.effects.push(effect(Some(round)));
            self.deal(round, true);
        }
    }

    pub(super) fn rename(&mut self, entrant: &Entrant, name: &str, look_alike: Option<&str>) -> Ruling {
        crate::check_name(name).or_else(invalid)?;
        if let Some(earlier) = look_alike {
            return refuse(RefusalKind::Taken, format!("there is an entrant named {earlier:?} already"));
        }
        self.effects.push(Effect::Rename { entrant: entrant.id, name: name.to_owned() });
        Ok(())
    }

    pub(super) fn withdraw(&mut self, entrant: &Entrant, reason: &str) -> Ruling {
        if !entrant.is_in_a_stage {
            return self.delete(entrant);
        }
        self.check_can_still_change(entrant)?;
        self.set_out(entrant, Some(if reason.is_empty() { "at its own wish" } else { reason }), true);
        Ok(())
    }

    pub(super) fn delete(&mut self, entrant: &Entrant) -> Ruling {
        if entrant.has_played {
            return not_now(format!(
                "{:?} has played, and its games are part of the others' results; withdraw it instead",
                entrant.name
            ));
        }
        // One that the finals were dealt without has no part in them to take back.
        if entrant.is_in_a_stage && self.check_can_still_change(entrant).is_ok() {
            self.set_out(entrant, Some("deleted"), true);
        }
        self.effects.push(Effect::Delete { entrant: entrant.id, leaves_place: entrant.is_in_a_stage });
        Ok(())
    }

    pub(super) fn disqualify(&mut self, entrant: &Entrant, reason: &str) -> Ruling {
        require_reason(reason)?;
        self.check_can_still_change(entrant)?;
        self.set_out(entrant, Some(reason), false);
        Ok(())
    }

    pub(super) fn reinstate(&mut self, entrant: &Entrant, reason: &str) -> Ruling {
        require_reason(reason)?;
        self.check_can_still_change(entrant)?;
        if !entrant.is_out && !entrant.has_violations && !entrant.has_losses {
            return not_now(format!(
                "{:?} has no disqualification, forfeit or flag in the current stage; if it has no bundle that \
                 passed, submit one for it with --late",
                entrant.name
            ));
        }
        if let Some(decisive) = self.next.decisive().map(|stage| stage.key) {
            self.effects.push(Effect::LiftViolations { entrant: entrant.id, stage: decisive });
            // A team that comes back from a disqualification keeps the losses that it had.
            if !entrant.is_out && entrant.has_losses {
                let stage = self.next.in_play().map_or(decisive, |stage| stage.key);
                self.effects.push(Effect::Forgive { entrant: entrant.id, stage });
            }
        }
        self.set_out(entrant, None, false);
        Ok(())
    }

    pub(super) fn refuse_checks(&mut self, entrant: &Entrant, reason: &str) -> Ruling {
        require_reason(reason)?;
        if entrant.unchecked == 0 {
            return not_now(format!("no bundle of {:?} awaits its check", entrant.name));
        }
        self.effects.push(Effect::RefuseChecks {
            entrant: entrant.id,
            reason: format!("by the organizer: {reason}"),
        });
        Ok(())
    }

    pub(super) fn set_ranked(&mut self, entrant: &Entrant, is_ranked: bool) {
        if entrant.is_unranked == is_ranked {
            self.effects.push(Effect::SetRanked { entrant: entrant.id, is_ranked });
        }
    }

    /// A check ends after the qualifier has begun only when a verdict is tried again, or a bundle has come late.
    pub(super) fn admit(&mut self, entrant: &Entrant) {
        let qualifier = self.next.decisive().filter(|stage| stage.key.kind == StageKind::Qualifier);
        let Some(stage) = qualifier.map(|stage| stage.key).filter(|_| entrant.is_kept_out) else { return };
        self.effects.push(Effect::Admit { entrant: entrant.id, stage });
        if entrant.has_passed {
            self.deal(stage, true);
        }
    }
}
