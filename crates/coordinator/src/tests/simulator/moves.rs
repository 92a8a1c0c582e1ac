//! What can happen, and how often it is drawn.

use chrono::{DateTime, TimeDelta, Utc};
use league::Deadlines;
use proptest::prelude::*;
use proptest::sample::select;
use rpc::control_request::Action;

/// How a league begins. It has three house agents and four teams, of which three have submitted.
#[derive(Clone, Debug)]
pub struct Scenario {
    pub is_balanced: bool,
    pub games_per_set: u32,
    pub settles_cut: bool,
    /// Every stage counts as long, and is dealt in the background.
    pub deals_in_steps: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Deadline {
    Same,
    Removed,
    InHours(i8),
}

/// What an organizer's new league file says.
#[derive(Clone, Debug)]
pub struct Edit {
    pub has_finals: bool,
    pub submission: Deadline,
    pub resubmission: Deadline,
    pub auto_start: bool,
    pub recurs: bool,
    pub is_stricter: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Report {
    Success,
    /// By the team at or after this seat. A check ends with that verdict.
    Forfeit(usize),
    /// Far more than the tolerance. A check ends with a refusal.
    Slips(usize),
    Fault,
    Returned,
    Tampered,
    Twice,
}

/// A `team` or a `lease` is counted round and round among those that there are.
#[derive(Clone, Debug)]
pub enum Move {
    Control {
        action: Action,
        team: usize,
    },
    Register {
        is_house: bool,
        is_late: bool,
    },
    Submit {
        team: usize,
        by_organizer: bool,
        is_late: bool,
    },
    /// An upload has come in time, and then whoever was taking it has gone.
    StrandUpload {
        team: usize,
    },
    Update {
        edit: Edit,
        is_confirmed: bool,
    },
    Lease {
        worker: usize,
        matches: u32,
    },
    Report {
        lease: usize,
        report: Report,
    },
    /// A worker plays what there is, until the stage ends or it has been round so often.
    Work {
        worker: usize,
        rounds: u32,
    },
    FailEverywhere,
    VoidWorker {
        worker: usize,
        is_named: bool,
    },
    Deal {
        steps: u32,
    },
    Wait {
        seconds: u32,
    },
    Restart,
}

impl Edit {
    pub const FIRST: Self = Self {
        has_finals: true,
        submission: Deadline::Same,
        resubmission: Deadline::Same,
        auto_start: false,
        recurs: false,
        is_stricter: false,
    };

    /// The league file, without its name.
    pub fn file(&self, scenario: &Scenario, present: &Deadlines, now: DateTime<Utc>) -> String {
        let mut file = format!(
            "seed = 7\nlimits.time_ms = {}\ndeadlines.auto_start = {}\n\
             qualifier = {{ min_games = 4, seats = 5, advance = 5, games_per_set = {}, schedule = '{}', settle_cut = {} }}\n",
            if self.is_stricter { 50 } else { 100 },
            self.auto_start,
            scenario.games_per_set,
            if scenario.is_balanced { "balanced" } else { "random" },
            if scenario.settles_cut { 2 } else { 0 },
        );
        for (key, deadline, present) in [
            ("submission", self.submission, present.submission),
            ("resubmission", self.resubmission, present.resubmission),
        ] {
            let moment = match deadline {
                Deadline::Same => present.map(|at| at.to_rfc3339()),
                Deadline::Removed => None,
                Deadline::InHours(hours) => {
                    Some((now + TimeDelta::minutes(60 * i64::from(hours) + 30)).format("%FT%TZ").to_string())
                }
            };
            file.extend(moment.map(|moment| format!("deadlines.{key} = {moment}\n")));
        }
        file.extend(self.has_finals.then_some("finals.games = 5\n"));
        file.extend(self.recurs.then_some("practice = { every = '1h', games = 2 }\n"));
        file
    }
}

fn edits() -> impl Strategy<Value = Edit> {
    let deadline = || prop_oneof![2 => Just(Deadline::Same), 1 => Just(Deadline::Removed), 3 => (-1..4_i8).prop_map(Deadline::InHours)];
    let switches =
        (prop::bool::weighted(0.3), any::<bool>(), prop::bool::weighted(0.3), prop::bool::weighted(0.2));
    (switches, deadline(), deadline()).prop_map(
        |((drops_finals, auto_start, recurs, is_stricter), submission, resubmission)| Edit {
            has_finals: !drops_finals,
            submission,
            resubmission,
            auto_start,
            recurs,
            is_stricter,
        },
    )
}

fn moves() -> impl Strategy<Value = Move> {
    let (team, worker) = (|| 0..9_usize, || 0..2_usize);
    let actions: Vec<Action> = (1..).map_while(|number| Action::try_from(number).ok()).collect();
    let onward = select(vec![Action::Start, Action::Start, Action::Practice, Action::Resume]);
    let report = prop_oneof![
        1 => select(vec![Report::Success, Report::Fault, Report::Returned, Report::Tampered, Report::Twice]),
        1 => prop_oneof![(0..5_usize).prop_map(Report::Forfeit), (0..5_usize).prop_map(Report::Slips)],
    ];
    prop_oneof![
        14 => (select(actions), team()).prop_map(|(action, team)| Move::Control { action, team }),
        5 => onward.prop_map(|action| Move::Control { action, team: 0 }),
        1 => any::<(bool, bool)>().prop_map(|(is_house, is_late)| Move::Register { is_house, is_late }),
        4 => (team(), any::<(bool, bool)>()).prop_map(|(team, (by_organizer, is_late))| Move::Submit { team, by_organizer, is_late }),
        1 => team().prop_map(|team| Move::StrandUpload { team }),
        5 => (edits(), prop::bool::weighted(0.3)).prop_map(|(edit, is_confirmed)| Move::Update { edit, is_confirmed }),
        5 => (worker(), 1..4_u32).prop_map(|(worker, matches)| Move::Lease { worker, matches }),
        8 => (0..6_usize, report).prop_map(|(lease, report)| Move::Report { lease, report }),
        8 => (worker(), select(vec![1, 2, 20])).prop_map(|(worker, rounds)| Move::Work { worker, rounds }),
        1 => Just(Move::FailEverywhere),
        2 => (worker(), any::<bool>()).prop_map(|(worker, is_named)| Move::VoidWorker { worker, is_named }),
        4 => select(vec![1, 2, 100]).prop_map(|steps| Move::Deal { steps }),
        3 => select(vec![60, 7200]).prop_map(|seconds| Move::Wait { seconds }),
        1 => Just(Move::Restart),
    ]
}

pub fn scenarios() -> impl Strategy<Value = (Scenario, Vec<Move>)> {
    let scenario = (any::<(bool, bool, bool)>(), 1..3_u32).prop_map(
        |((is_balanced, settles_cut, deals_in_steps), games_per_set)| Scenario {
            is_balanced,
            games_per_set,
            settles_cut,
            deals_in_steps,
        },
    );
    (scenario, prop::collection::vec(moves(), 0..80))
}
