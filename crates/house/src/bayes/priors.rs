//! How often each role shows each sign, over many players' games.

use std::fmt::Write;
use std::sync::{Arc, LazyLock};

use game::{Mix, Replay, Request};
use talk::Role;

use super::signs::{MAX_OUTCOMES, Occasion, Spotter};
use crate::board::Board;
use crate::news::Reader;

/// How many sightings of all roles together are blended into each role's, so that a role that is
/// rare on an occasion looks like the others.
const BLEND: f32 = 20.0;

const HEADING: &str = "table,occasion,outcome";

static SHIPPED: LazyLock<Arc<Priors>> = LazyLock::new(|| {
    let counts = Counts::parse(include_str!("../../priors.csv"));
    Arc::new(counts.expect("priors.csv is what `wolfleague train` writes").priors())
});

/// Play at a table with one werewolf is unlike play at any larger one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Size {
    Small,
    Large,
}

impl Size {
    const ALL: [Self; 2] = [Self::Small, Self::Large];

    pub fn of(mix: Mix) -> Self {
        if mix.count(Role::Werewolf) == 1 { Self::Small } else { Self::Large }
    }
}

pub(super) type ByRole<T> = [T; Role::COUNT];

const ROWS: usize = Size::ALL.len() * Occasion::COUNT * MAX_OUTCOMES;

/// The first of an occasion's rows, which has one for each outcome.
fn first_row(size: Size, occasion: Occasion) -> usize {
    (size as usize * Occasion::COUNT + occasion.index()) * MAX_OUTCOMES
}

fn occasions() -> impl Iterator<Item = (Size, Occasion)> {
    Size::ALL.into_iter().flat_map(|size| (0..Occasion::COUNT).map(move |index| (size, Occasion::new(index))))
}

fn labelled_rows() -> impl Iterator<Item = (usize, String)> {
    occasions().flat_map(|(size, occasion)| {
        let table = if size == Size::Small { "small" } else { "large" };
        let labels =
            occasion.outcomes().iter().map(move |name| format!("{table},{},{name}", occasion.name()));
        (first_row(size, occasion)..).zip(labels)
    })
}

/// The signs seen in training.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Counts(Vec<ByRole<u64>>);

impl Default for Counts {
    fn default() -> Self {
        Self(vec![ByRole::default(); ROWS])
    }
}

impl Counts {
    pub fn add_game(&mut self, replay: &Replay<'_>) {
        let (mut reader, mut board, mut spotter) = (Reader::default(), Board::default(), Spotter::default());
        // Signs are public, so any seat's view will do, and these calls see the whole of each day.
        replay.visit(|game, call| {
            if !matches!(call.request, Request::DailyFinish | Request::Finish) {
                return;
            }
            let view = game.view(call.seat);
            reader.catch_up(&view, |news| {
                spotter.spot(news, &board, view.seats(), |sign| {
                    let row = first_row(Size::of(view.mix()), sign.occasion) + sign.outcome();
                    self.0[row][game.role(sign.seat) as usize] += 1;
                });
                board.note(news);
            });
        });
    }

    pub fn add(&mut self, other: &Self) {
        let pairs = self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened());
        pairs.for_each(|(count, more)| *count += more);
    }

    pub fn to_csv(&self) -> String {
        let roles: Vec<_> = Role::ALL.iter().map(|role| role.word()).collect();
        let mut csv = format!("{HEADING},{}\n", roles.join(","));
        for (row, label) in labelled_rows() {
            let _ = writeln!(csv, "{label},{}", self.0[row].map(|count| count.to_string()).join(","));
        }
        csv
    }

    fn parse(csv: &str) -> Option<Self> {
        let (mut counts, mut lines) = (Self::default(), csv.lines().skip(1));
        for (row, label) in labelled_rows() {
            let cells = lines.next()?.strip_prefix(&label)?.split(',').skip(1);
            counts.0[row] =
                cells.map(|cell| cell.parse().ok()).collect::<Option<Vec<u64>>>()?.try_into().ok()?;
        }
        Some(counts)
    }

    pub fn priors(&self) -> Priors {
        let mut chances = vec![ByRole::default(); ROWS];
        for (size, occasion) in occasions() {
            let first = first_row(size, occasion);
            let rows = &self.0[first..][..occasion.outcomes().len()];
            let everyone = (rows.as_flattened().iter().sum::<u64>() + rows.len() as u64) as f32;
            for (outcome, row) in rows.iter().enumerate() {
                let common = (row.iter().sum::<u64>() + 1) as f32 / everyone;
                chances[first + outcome] = std::array::from_fn(|role| {
                    let total: u64 = rows.iter().map(|row| row[role]).sum();
                    (row[role] as f32 + BLEND * common) / (total as f32 + BLEND)
                });
            }
        }
        Priors(chances)
    }
}

/// The chance of each outcome on each occasion, given the role, for a player that is new to us.
pub struct Priors(Vec<ByRole<f32>>);

impl Priors {
    pub(super) fn shipped() -> Arc<Self> {
        SHIPPED.clone()
    }

    pub(super) fn chances(&self, size: Size, occasion: Occasion, outcome: usize) -> ByRole<f32> {
        self.0[first_row(size, occasion) + outcome]
    }
}
