//! Plays a set of games at one table.

use game::{Call, Game, Reply, Role, Seeded};
use league::{Isolation, Seed};
use wire::{Announced, Encoder};

use crate::court::Court;
use crate::error::{Error, fault};
use crate::pulse::Pulse;
use crate::seat::{Record, Sandboxed, Stop};
use crate::sharing::SharedHost;

/// A bundle that passed its check and has never started on this worker may only lack a library here. So
/// for this many attempts at a match that is a fault, and the match goes to another worker. No game is
/// lost by it, since every agent starts before the first is dealt.
const START_UP_DOUBTS: i32 = 3;

enum Player<'a> {
    House(Box<dyn house::Agent>),
    Bundle(Box<Sandboxed<'a>>),
}

/// The same players in the same seats, game after game.
pub(crate) struct Table<'a> {
    court: &'a Court<'a>,
    pulse: &'a Pulse,
    seed: Seed,
    players: Vec<Player<'a>>,
    shared: Option<SharedHost>,
}

/// How a game has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ending {
    Finished,
    Forfeit,
    /// The shared process has been lost, and the set with it.
    Unshared,
}

/// Gives the game a bundle's reply, and notes it if that is not taken as it is.
fn pass_on(
    reply: Reply,
    agent: &mut Sandboxed<'_>,
    call: Call,
    game: &mut Game,
    chance: &mut Seeded,
) -> Result<(), Stop> {
    let (day, request) = (game.day(), call.request);
    if request.wants_target() {
        let target = if let Reply::Target(target) = reply { Some(target) } else { None };
        if let Some((why, outcome)) = game.objection(call, target) {
            agent.note_replaced(day, request, why, outcome);
        }
    }
    if let (Err(error), Reply::Say(text)) = (game.answer(reply.clone(), chance), reply) {
        agent.invalid_talk(&text, &error.to_string())?;
    }
    let is_talk = !request.is_notice() && !request.wants_target();
    if let Some(why) = agent.last_answer.as_ref().and_then(|answer| answer.fault).filter(|_| is_talk) {
        agent.note_replaced(day, request, why, "counted as Skip");
    }
    Ok(())
}

impl<'a> Table<'a> {
    pub fn new(
        court: &'a Court<'a>,
        seats: &'a [rpc::Seat],
        seed: Seed,
        shared: Option<SharedHost>,
        checking: bool,
        pulse: &'a Pulse,
    ) -> Result<Self, Error> {
        let player = |position: usize| match seats[position].house.as_str() {
            "" => Sandboxed::new(court, seats, position, shared.as_ref(), checking, pulse)
                .map(|sandboxed| Player::Bundle(Box::new(sandboxed))),
            name => house::create(name, seed.derive("house", position as u64).number())
                .map(Player::House)
                .ok_or_else(|| Error::Fault(format!("this worker has no house agent {name:?}"))),
        };
        let players = (0..seats.len()).map(player).collect::<Result<_, _>>()?;
        Ok(Self { court, pulse, seed, players, shared })
    }

    /// The records of the bundles so far.
    pub fn records(&self) -> impl Iterator<Item = &Record> {
        self.players.iter().filter_map(|player| match player {
            Player::Bundle(sandboxed) => Some(&sandboxed.record),
            Player::House(_) => None,
        })
    }

    /// Plays game `number` of the set. Returns it as far as it went.
    pub fn play(&mut self, number: usize, deal: &[Role]) -> Result<(Game, Ending), Error> {
        let mut game = Game::new(self.court.rules, deal).map_err(|error| Error::Fault(error.to_string()))?;
        match self.run(number as u64, &mut game) {
            Ok(()) => {
                self.pulse.add_games(1);
                Ok((game, Ending::Finished))
            }
            Err(Stop::Forfeit) => Ok((game, Ending::Forfeit)),
            Err(Stop::Unshared) => Ok((game, Ending::Unshared)),
            Err(Stop::Ours(error)) => Err(error),
        }
    }

    fn run(&mut self, number: u64, game: &mut Game) -> Result<(), Stop> {
        for player in &mut self.players {
            if let Player::Bundle(sandboxed) = player {
                sandboxed.begin_game()?;
            }
        }
        let mut chance = Seeded::new(self.seed.derive("chance", 0).0, number);
        // It fits Java's `int` and numpy's seeds.
        let random_seed = self.seed.derive("announced", number).number() as u32 >> 1;
        let mut encoder = Encoder::new(Announced { random_seed, time_limit_ms: self.court.limits.time_ms });
        while let Some(call) = game.next(&mut chance) {
            self.pulse.beat()?;
            let view = game.view(call.seat);
            match &mut self.players[game.position(call.seat)] {
                Player::House(agent) => {
                    let reply = agent.respond(call.request, &view);
                    game.answer(reply, &mut chance)
                        .map_err(|error| Error::Fault(format!("a house agent talked nonsense: {error}")))?;
                }
                Player::Bundle(agent) => {
                    let reply = agent.call(call.request, |out| encoder.encode(&view, call.request, out))?;
                    pass_on(reply, agent, call, game, &mut chance)?;
                }
            }
        }
        Ok(())
    }

    /// Ends the set, and returns the records of the bundles.
    pub fn leave(self, clean: bool) -> Vec<Record> {
        let record = |player| match player {
            Player::Bundle(sandboxed) => Some(sandboxed.leave(clean)),
            Player::House(_) => None,
        };
        let records = self.players.into_iter().filter_map(record).collect();
        if let Some(shared) = self.shared.filter(|_| clean) {
            shared.retire(self.court, self.pulse);
        }
        records
    }
}

pub(crate) fn seed_of(assignment: &rpc::Assignment) -> Result<Seed, Error> {
    assignment.seed[..].try_into().map(Seed).map_err(|_| Error::Fault("the match has no seed".to_owned()))
}

/// Fails if a bundle could not be started and this worker may be the cause.
fn doubt_start_up(table: &Table<'_>, assignment: &rpc::Assignment) -> Result<(), Error> {
    if assignment.lease.unwrap_or_default().attempt > START_UP_DOUBTS {
        return Ok(());
    }
    for record in table.records() {
        let seat = &assignment.seats[record.conduct.position as usize];
        if let Some(reason) = &record.unfit
            && table.court.arena.habits(seat).way.is_none()
        {
            table.pulse.note_fault_at(record.conduct.position);
            let name = &seat.name;
            return Err(Error::Fault(format!("{name:?} passed its check, but cannot start here: {reason}")));
        }
    }
    Ok(())
}

/// Plays a match until its last game or a forfeit.
pub fn play(court: &Court<'_>, assignment: &rpc::Assignment, pulse: &Pulse) -> Result<rpc::Played, Error> {
    let shared = match court.limits.isolation {
        Isolation::Process => None,
        Isolation::Table => SharedHost::for_table(court, &assignment.seats, pulse)?,
    };
    play_with(court, assignment, shared, pulse)
}

fn play_with(
    court: &Court<'_>,
    assignment: &rpc::Assignment,
    shared: Option<SharedHost>,
    pulse: &Pulse,
) -> Result<rpc::Played, Error> {
    let roles = league::decode_roles(&assignment.roles).filter(|_| !assignment.seats.is_empty());
    let roles = roles.ok_or_else(|| {
        Error::Fault("the match has no seats, or roles that this worker does not know".to_owned())
    })?;
    let names: Vec<&str> = assignment.seats.iter().map(|seat| seat.name.as_str()).collect();
    let mut table = Table::new(court, &assignment.seats, seed_of(assignment)?, shared, false, pulse)?;
    let (mut played, mut clean) = (rpc::Played::default(), true);
    for (number, deal) in roles.chunks(names.len()).enumerate() {
        let (game, ending) = table.play(number, deal)?;
        if ending == Ending::Unshared {
            drop(table);
            return play_with(court, assignment, None, pulse);
        }
        if number == 0 {
            doubt_start_up(&table, assignment)?;
        }
        let log = wire::log::write(court.rules.rule_set, game.events(), &names);
        if ending == Ending::Forfeit {
            (played.spoiled_log, clean) = (log, false);
            break;
        }
        played.logs.push(wire::log::compress(&log).map_err(fault("compress a log"))?);
    }
    for Record { mut conduct, replaced, .. } in table.leave(clean) {
        // A forfeit has to stay last.
        conduct.violations.splice(..0, replaced.iter().map(rpc::Replaced::to_violation));
        if !assignment.keep_output {
            conduct.output.clear();
        }
        played.conduct.push(conduct);
    }
    Ok(played)
}
