//! A scripted game for tests, in which one seat is played by the agent under test.

use std::collections::{BTreeSet, HashMap};

use game::{Game, Reply, Request, Role, RuleSet, Rules, Seat, Seeded};

use crate::Agent;

const SEEDS: u64 = 150;

#[derive(Clone)]
pub struct Scene {
    deal: Vec<Role>,
    /// By day and seat, one for each turn.
    lines: HashMap<(u32, u8), Vec<String>>,
    /// By day, request and seat. Seat 0 stands for every seat.
    targets: HashMap<(u32, Request, u8), u8>,
}

/// Writes `#3` as `Agent[03]`.
pub fn spelled(line: &str) -> String {
    let word =
        |word: &str| word.strip_prefix('#').map_or(word.to_owned(), |seat| format!("Agent[{seat:0>2}]"));
    line.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

impl Scene {
    /// Unless the script says otherwise, the last seats are executed and attacked in turn.
    fn new(special: &[Role], seats: u8) -> Self {
        let mut deal = special.to_vec();
        deal.resize(seats.into(), Role::Villager);
        let mut scene = Self { deal, lines: HashMap::new(), targets: HashMap::new() };
        for day in 1..=seats / 2 {
            scene = scene.execute(day.into(), seats + 2 - 2 * day).attack(day.into(), seats + 1 - 2 * day);
        }
        scene
    }

    /// 1 is the seer, 2 the medium, 3 the bodyguard, 4 the possessed, and 5 to 7 are the werewolves.
    pub fn large() -> Self {
        use Role::*;
        Self::new(&[Seer, Medium, Bodyguard, Possessed, Werewolf, Werewolf, Werewolf], 15)
    }

    /// 1 is the seer, 2 the possessed and 3 the werewolf.
    pub fn small() -> Self {
        Self::new(&[Role::Seer, Role::Possessed, Role::Werewolf], 5)
    }

    pub fn say(mut self, day: u32, seat: u8, line: &str) -> Self {
        self.lines.entry((day, seat)).or_default().push(spelled(line));
        self
    }

    pub fn claim(self, day: u32, seat: u8, role: &str) -> Self {
        self.say(day, seat, &format!("COMINGOUT #{seat} {role}"))
    }

    pub fn declare(self, day: u32, voters: impl IntoIterator<Item = u8>, target: u8) -> Self {
        voters.into_iter().fold(self, |scene, voter| scene.say(day, voter, &format!("VOTE #{target}")))
    }

    pub fn target(mut self, day: u32, request: Request, seat: u8, target: u8) -> Self {
        self.targets.insert((day, request, seat), target);
        self
    }

    pub fn execute(self, day: u32, target: u8) -> Self {
        self.target(day, Request::Vote, 0, target)
    }

    pub fn attack(self, day: u32, target: u8) -> Self {
        self.target(day, Request::Attack, 0, target)
    }

    pub fn divine(self, day: u32, target: u8) -> Self {
        self.target(day, Request::Divine, 0, target)
    }

    /// Shows `watch` each of the agent's replies until it returns false. The agent's talk is heard,
    /// but its targets are the script's.
    pub fn play(
        &self,
        agent: &mut dyn Agent,
        seat: u8,
        mut watch: impl FnMut(&Game, Request, &Reply) -> bool,
    ) -> Game {
        // Turns are simultaneous under 0.5, so the order of speakers changes nothing.
        let mut game = Game::new(Rules::shipped(RuleSet::V05), &self.deal).unwrap();
        let (mut chance, mut lines) = (Seeded::new([0; 32], 0), self.lines.clone());
        while let Some(call) = game.next(&mut chance) {
            let (day, caller) = (game.day(), call.seat.number());
            let own = (caller == seat).then(|| agent.respond(call.request, &game.view(call.seat)));
            if own.as_ref().is_some_and(|reply| !watch(&game, call.request, reply)) {
                break;
            }
            let reply = if call.request.wants_target() {
                let target = [caller, 0].iter().find_map(|&by| self.targets.get(&(day, call.request, by)));
                target.map_or(Reply::Nothing, |&target| Reply::Target(Seat::new(target).unwrap()))
            } else {
                let left = lines
                    .get_mut(&(day, caller))
                    .filter(|left| call.request == Request::Talk && !left.is_empty());
                own.unwrap_or_else(|| {
                    Reply::Say(left.map_or(talk::OVER.into(), |left| left.remove(0).into()))
                })
            };
            game.answer(reply, &mut chance).unwrap();
        }
        game
    }

    /// Every target that the agent names, over many seeds.
    pub fn choices(
        &self,
        agent: impl Fn(u64) -> Box<dyn Agent>,
        seat: u8,
        day: u32,
        request: Request,
    ) -> Vec<u8> {
        let mut choices = BTreeSet::new();
        for seed in 0..SEEDS {
            self.play(&mut *agent(seed), seat, |game, asked, reply| match reply {
                Reply::Target(target) if (game.day(), asked) == (day, request) => {
                    choices.insert(target.number());
                    false
                }
                _ => true,
            });
        }
        choices.into_iter().collect()
    }

    /// What the agent says on each day, without Over.
    pub fn talk(&self, agent: &mut dyn Agent, seat: u8) -> Vec<Vec<String>> {
        let mut days = vec![Vec::new(); 16];
        self.play(agent, seat, |game, request, reply| {
            if let (Request::Talk, Reply::Say(text)) = (request, reply) {
                days[game.day() as usize].extend((text != talk::OVER).then(|| text.to_string()));
            }
            true
        });
        days
    }
}

/// The seats from 1 to `last`, less some.
pub fn all_but(last: u8, left_out: &[u8]) -> Vec<u8> {
    (1..=last).filter(|seat| !left_out.contains(seat)).collect()
}
