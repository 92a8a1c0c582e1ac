//! Shows the progress of a league or a check on standard error: a bar on a terminal, and a line now and then elsewhere.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

const LINE_EVERY: Duration = Duration::from_secs(10);

/// A check cannot know how many games it will take, so this shows how many it has played.
pub fn while_checking<T>(pulse: &worker::Pulse, check: impl FnOnce() -> T) -> T {
    let (finished, waiting) = mpsc::channel::<()>();
    let show = move || {
        let (bar, start, mut last_line) = (ProgressBar::new_spinner(), Instant::now(), Instant::now());
        while waiting.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout) {
            let seconds = start.elapsed().as_secs();
            let message = match pulse.games() {
                0 => format!("check: getting to the end of the first game, {seconds} s"),
                games => format!("check: {games} games in {seconds} s"),
            };
            if bar.is_hidden() && last_line.elapsed() >= LINE_EVERY {
                last_line = Instant::now();
                eprintln!("{message}");
            }
            bar.set_message(message);
        }
        bar.finish_and_clear();
    };
    std::thread::scope(|scope| {
        scope.spawn(show);
        // It is dropped when the check returns or panics.
        let _finished = finished;
        check()
    })
}

pub struct Progress {
    bar: ProgressBar,
    /// Which stage it is, and when and at how many games it was first seen.
    start: Option<(usize, Instant, u64)>,
    last_line: Instant,
}

impl Progress {
    pub fn new() -> Self {
        let style = ProgressStyle::with_template("{prefix} {wide_bar} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: ProgressBar::new(0).with_style(style), start: None, last_line: Instant::now() }
    }

    pub fn show(&mut self, league: &rpc::League) {
        let (prefix, done, total, message) = match league.stages.iter().find(|stage| !stage.finished) {
            None => {
                let (total, left) = (league.entrants.len() as u64, u64::from(league.checks_pending));
                ("checks", total.saturating_sub(left), total, format!("{left} bundles left"))
            }
            Some(stage) => {
                let (done, total) = (stage.games + stage.games_in_play, stage.planned_games);
                self.start = self.start.filter(|(index, ..)| *index == league.stages.len());
                let (_, since, first) =
                    *self.start.get_or_insert((league.stages.len(), Instant::now(), done));
                let rate = done.saturating_sub(first) as f64 / since.elapsed().as_secs_f64().max(1e-3);
                let left = Duration::try_from_secs_f64(total.saturating_sub(done) as f64 / rate).ok();
                let pace = left
                    .map(|left| format!(", {rate:.1} games/s, {} left", HumanDuration(left)))
                    .unwrap_or_default();
                let awaited = league.awaited_teams();
                let waiting = if stage.dealing {
                    "; dealing".to_owned()
                } else if awaited.is_empty() {
                    String::new()
                } else {
                    format!("; waiting for {}", awaited.join(", "))
                };
                (stage.kind.as_str(), done, total, format!("{done}/{total} games{pace}{waiting}"))
            }
        };
        if self.bar.is_hidden() && self.last_line.elapsed() >= LINE_EVERY {
            self.last_line = Instant::now();
            eprintln!("{prefix}: {message}");
        }
        self.bar.set_length(total);
        self.bar.set_prefix(prefix.to_owned());
        self.bar.set_message(message);
        self.bar.set_position(done);
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
