//! A game's steps in words. Each says in its attributes who acts, who dies, which arrows it has, and who knows of it.

use game::{Action, Channel, Event, Role, Seat, Species, Team};
use maud::{Markup, html};
use talk::{Act, Body, Language, Who};
use wire::Transcript;
use wire::transcript::Player;

pub(super) struct Story<'a> {
    pub log: &'a Transcript,
    pub language: Language,
}

/// What a step is beside its words.
#[derive(Default)]
struct Step {
    class: String,
    actor: Option<Seat>,
    dead: Vec<Seat>,
    /// A kind, and the seats that it goes from and to.
    arrows: Vec<(&'static str, Seat, u32)>,
    /// `None` if everyone knows.
    known_to: Option<Vec<Seat>>,
}

fn listed<T: ToString>(items: impl IntoIterator<Item = T>) -> Option<String> {
    Some(items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" "))
        .filter(|list| !list.is_empty())
}

impl Step {
    fn of(class: &str) -> Self {
        Self { class: class.to_owned(), ..Self::default() }
    }

    fn with(self, number: usize, words: Markup) -> Markup {
        let arrows = self.arrows.iter().map(|(kind, from, to)| format!("{kind}:{from}:{to}"));
        let class = format!("{}{}", self.class, if self.known_to.is_some() { " secret" } else { "" });
        html! {
            li class=(class) data-step=(number) data-actor=[self.actor] data-dead=[listed(self.dead)] data-arrows=[listed(arrows)]
                data-known-to=[self.known_to.and_then(listed)] { (words) }
        }
    }
}

/// A morning's status lines are one step, and so is a round of votes, in which seat 0 comes last.
fn same_step(before: &Event, after: &Event) -> bool {
    match (&before.action, &after.action) {
        (Action::Status { .. }, Action::Status { .. }) => before.day == after.day,
        (Action::Vote { seat: a, .. }, Action::Vote { seat: b, .. })
        | (Action::AttackVote { seat: a, .. }, Action::AttackVote { seat: b, .. }) => {
            a.number().wrapping_sub(1) < b.number().wrapping_sub(1)
        }
        _ => false,
    }
}

impl<'a> Story<'a> {
    pub fn say<T>(&self, english: T, japanese: T) -> T {
        if self.language == Language::English { english } else { japanese }
    }

    /// A character's name, or in the protocol division the team's.
    pub fn label<'p>(&self, player: &'p Player) -> &'p str {
        if self.log.rule_set.is_none() { &player.name } else { &player.team }
    }

    pub fn full_name(&self, player: &Player) -> String {
        if self.log.rule_set.is_none() {
            format!("{} ({})", player.name, player.team)
        } else {
            player.team.clone()
        }
    }

    fn call_number(&self, number: u32) -> String {
        let player = Seat::new(number).and_then(|seat| self.log.player(seat));
        format!("#{number}\u{a0}{}", player.map_or("?", |player| self.label(player)))
    }

    pub fn call(&self, seat: Seat) -> String {
        self.call_number(seat.number().into())
    }

    pub fn tint(&self, seat: Seat) -> String {
        crate::tint(seat.index())
    }

    /// The events of each step.
    pub fn chunks(&self) -> impl Iterator<Item = &'a [Event]> + use<'a> {
        self.log.events.chunk_by(same_step)
    }

    /// Those with this role who are alive on the morning of a day.
    fn living(&self, role: Role, day: u32) -> Vec<Seat> {
        let holder = |event: &Event| match event.action {
            Action::Status { seat, role: held, alive: true } if held == role && event.day == day => {
                Some(seat)
            }
            _ => None,
        };
        self.log.events.iter().filter_map(holder).collect()
    }

    fn utterance(&self, day: u32, channel: Channel, seat: Seat, text: &str) -> Option<(Step, Markup)> {
        let sentence = self.log.sentence(text);
        let body = sentence.as_ref().map(|sentence| &sentence.body);
        if matches!(body, Some(Body::Over | Body::Skip)) || [talk::OVER, talk::SKIP].contains(&text) {
            return None;
        }
        let arrows = match body {
            Some(&Body::Act(Act::Vote | Act::Attack, Who::Seat(target))) => vec![("intent", seat, target)],
            _ => Vec::new(),
        };
        let words = sentence.map(|sentence| {
            sentence.prose(seat.number().into(), self.language, &|seat| self.call_number(seat))
        });
        let known_to = (channel == Channel::Whisper).then(|| self.living(Role::Werewolf, day));
        let team = self.log.player(seat).filter(|_| self.log.rule_set.is_none()).map(|player| &player.team);
        let markup = html! {
            b { (self.call(seat)) @if known_to.is_some() { (self.say(" whispers", "（囁き）")) } }
            @if let Some(team) = team { span.muted.small { " (" (team) ")" } }
            p { (words.as_deref().unwrap_or(text)) }
            @if words.is_some() { code { (text) } }
        };
        Some((
            Step { actor: Some(seat), arrows, known_to, ..Step::of(&format!("talk {}", self.tint(seat))) },
            markup,
        ))
    }

    /// One round of votes, the most named first.
    fn round(&self, votes: &[Event]) -> (Step, Markup) {
        let is_attack = matches!(votes[0].action, Action::AttackVote { .. });
        let ballots: Vec<(Seat, Seat)> =
            votes.iter().filter_map(|vote| vote.action.actor().zip(vote.action.target())).collect();
        let voters = |target: Seat| {
            ballots.iter().filter(move |ballot| ballot.1 == target).map(|ballot| format!("#{}", ballot.0))
        };
        let mut targets: Vec<Seat> = ballots.iter().map(|ballot| ballot.1).collect();
        targets.sort_by_key(|&target| (std::cmp::Reverse(voters(target).count()), target));
        targets.dedup();
        let markup = html! {
            b { (if is_attack { self.say("The werewolves choose", "襲撃先の投票") } else { self.say("The vote", "追放の投票") }) }
            @for target in targets {
                p { span.tally { (voters(target).count()) } (self.call(target)) span.muted { " ← " (listed(voters(target)).unwrap_or_default()) } }
            }
        };
        let kind = if is_attack { "attack" } else { "vote" };
        let arrows = ballots.iter().map(|&(voter, target)| (kind, voter, target.number().into())).collect();
        let known_to = is_attack.then(|| self.living(Role::Werewolf, votes[0].day));
        (Step { arrows, known_to, ..Step::of("votes") }, markup)
    }

    fn species(&self, species: Species) -> &'static str {
        if species == Species::Human { self.say("human", "人間") } else { self.say("a werewolf", "人狼") }
    }

    fn step(&self, events: &[Event]) -> Option<(Step, Markup)> {
        let (day, action) = (events[0].day, &events[0].action);
        let (actor, target) = [action.actor(), action.target()]
            .map(|seat| seat.map(|seat| self.call(seat)).unwrap_or_default())
            .into();
        let at_night = |kind: &'static str| Step {
            actor: action.actor(),
            arrows: Vec::from_iter(
                action.actor().zip(action.target()).map(|(from, to)| (kind, from, to.number().into())),
            ),
            known_to: Some(
                action.actor().map_or_else(|| self.living(Role::Werewolf, day), |seat| vec![seat]),
            ),
            ..Step::of("night")
        };
        let death = || Step { dead: Vec::from_iter(action.target()), ..Step::of("death") };
        let (step, english, japanese) = match *action {
            Action::Say { channel, seat, ref text, .. } => return self.utterance(day, channel, seat, text),
            Action::Vote { .. } | Action::AttackVote { .. } => return Some(self.round(events)),
            Action::Status { .. } => {
                let dead = events.iter().filter_map(|event| match event.action {
                    Action::Status { seat, alive: false, .. } => Some(seat),
                    _ => None,
                });
                (Step { dead: dead.collect(), ..Step::of("day") }, format!("Day {day}"), format!("{day}日目"))
            }
            Action::Execute { .. } => {
                (death(), format!("{target} is executed."), format!("{target}が追放された。"))
            }
            Action::Attack { target: Some(_), killed: true } => {
                (death(), format!("{target} is killed in the night."), format!("{target}が襲撃された。"))
            }
            Action::Attack { target: Some(_), .. } => (
                at_night("attack"),
                format!("The attack on {target} fails."),
                format!("{target}への襲撃は失敗した。"),
            ),
            Action::Attack { .. } => {
                (at_night("attack"), "Nobody is attacked.".to_owned(), "襲撃はなかった。".to_owned())
            }
            Action::Divine { species, .. } => {
                let found = self.species(species);
                (
                    at_night("divine"),
                    format!("{actor} divines {target}: {found}."),
                    format!("{actor}が{target}を占った：{found}。"),
                )
            }
            Action::Guard { .. } => (
                at_night("guard"),
                format!("{actor} guards {target}."),
                format!("{actor}が{target}を護衛した。"),
            ),
            Action::Result { winner, .. } => {
                let (english, japanese) = match winner {
                    Team::Village => ("The village wins.", "村人陣営の勝利"),
                    Team::Werewolves => ("The werewolves win.", "人狼陣営の勝利"),
                    Team::Fox => ("The fox wins.", "妖狐陣営の勝利"),
                };
                (Step::of("result"), english.to_owned(), japanese.to_owned())
            }
        };
        Some((step, html! { (self.say(english, japanese)) }))
    }

    /// What a living medium is told on the morning of this day. A log has no line for it.
    fn medium_learns(&self, day: u32) -> Option<(Step, Markup)> {
        let (executed, role) = self.log.events.iter().find_map(|event| match event.action {
            Action::Execute { target, role } if event.day + 1 == day => Some((self.call(target), role)),
            _ => None,
        })?;
        let (mediums, found) = (self.living(Role::Medium, day), self.species(role.species()));
        let words = self.say(
            format!("The medium learns that {executed} was {found}."),
            format!("霊能結果：{executed}は{found}だった。"),
        );
        (!mediums.is_empty())
            .then(|| (Step { known_to: Some(mediums), ..Step::of("night") }, html! { (words) }))
    }

    pub fn steps(&self) -> Markup {
        html! { @for (number, events) in self.chunks().enumerate() {
            @if let Some((step, words)) = self.step(events) { (step.with(number, words)) }
            @let is_morning = matches!(events[0].action, Action::Status { .. });
            @if let Some((step, words)) = is_morning.then(|| self.medium_learns(events[0].day)).flatten() { (step.with(number, words)) }
        } }
    }
}
