//! One bundle in the sandbox with no game around it, for feeding it the packets of a log.

use std::time::Duration;

use game::Request;

use crate::court::Court;
use crate::error::Error;
use crate::pulse::Pulse;
use crate::seat::{Sandboxed, Stop};

/// What an agent has done with one packet, or at its start.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Reaction {
    pub answer: String,
    pub cpu: Duration,
    /// What it has printed since the reaction before.
    pub output: String,
    /// Exceptions and late answers among them.
    pub violations: Vec<rpc::Violation>,
    /// It has forfeited, and takes no more packets.
    pub is_out: bool,
}

pub struct Alone<'a> {
    seat: Sandboxed<'a>,
    /// The end of its output as it was last seen.
    output: String,
}

/// What follows `earlier` in `now`. Each is the end of one stream, and `now` may have lost its start.
fn since<'a>(earlier: &str, now: &'a str) -> &'a str {
    let mut starts = earlier.char_indices().map(|(start, _)| start);
    starts.find_map(|start| now.strip_prefix(&earlier[start..])).unwrap_or(now)
}

impl<'a> Alone<'a> {
    pub fn start(
        court: &'a Court<'a>,
        bundle: &'a rpc::Seat,
        pulse: &'a Pulse,
    ) -> Result<(Self, Reaction), Error> {
        let seat = Sandboxed::new(court, std::slice::from_ref(bundle), 0, None, true, pulse)?;
        let mut alone = Self { seat, output: String::new() };
        let started = alone.seat.begin_game();
        let reaction = alone.reaction(started)?;
        Ok((alone, reaction))
    }

    pub fn call(&mut self, request: Request, packet: &[u8]) -> Result<Reaction, Error> {
        let called = self.seat.call(request, |out| out.extend_from_slice(packet));
        self.reaction(called.map(drop))
    }

    fn reaction(&mut self, outcome: Result<(), Stop>) -> Result<Reaction, Error> {
        let is_out = match outcome {
            Err(Stop::Ours(error)) => return Err(error),
            outcome => outcome.is_err(),
        };
        self.seat.take_stock();
        let (answer, cpu) =
            self.seat.last_answer.take().map(|answer| (answer.line, answer.cost.cpu)).unwrap_or_default();
        let conduct = &mut self.seat.record.conduct;
        let output = since(&self.output, &conduct.output).to_owned();
        self.output.clone_from(&conduct.output);
        Ok(Reaction { answer, cpu, output, violations: std::mem::take(&mut conduct.violations), is_out })
    }
}
