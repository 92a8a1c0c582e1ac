//! One game, step by step. Without scripts the page shows all of it.

use axum::extract::Path;
use axum::response::Response;
use coordinator::{Error, Result};
use game::{Action, Channel, Event, RuleSet, Seat, Species};
use maud::{Markup, html};
use talk::{Body, Grammar};
use wire::log::Log;

use crate::layout::Page;
use crate::visit::Visit;

struct Story<'a> {
    visit: &'a Visit,
    game: &'a rpc::Game,
    first_seat: u8,
    /// `None` where talk is free text.
    grammar: Option<Grammar>,
    /// Each seat's character, under rule set `nlp`.
    characters: Vec<String>,
    events: Vec<Event>,
}

impl<'a> Story<'a> {
    fn read(visit: &'a Visit, game: &'a rpc::Game) -> Result<Self> {
        let unreadable = |error| Error::Fault(format!("a stored log: {error}"));
        if game.rules != game::nlp::RULE_SET {
            let rule_set: RuleSet = game.rules.parse().map_err(Error::Fault)?;
            let events = Log::parse(rule_set, &game.log).map_err(unreadable)?.events;
            let (first_seat, grammar) =
                (wire::log::first_seat(rule_set, &events), Some(Grammar::lenient(rule_set.dialect())));
            return Ok(Self { visit, game, first_seat, grammar, characters: Vec::new(), events });
        }
        let mut log = wire::nlp::log::Log::parse(&game.log).map_err(unreadable)?;
        let (day, (humans, werewolves)) = (log.ending.day, log.ending.survivors);
        log.events.extend(
            log.ending
                .winner
                .map(|winner| Event { day, action: Action::Result { humans, werewolves, winner } }),
        );
        let characters = log.players.into_iter().map(|player| player.character.name).collect();
        Ok(Self { visit, game, first_seat: 1, grammar: None, characters, events: log.events })
    }
}

impl Story<'_> {
    fn team(&self, position: usize) -> &str {
        self.game
            .seats
            .get(position)
            .map_or("?", |name| if name.is_empty() { self.visit.say("house", "ハウス") } else { name })
    }

    fn name(&self, position: usize) -> String {
        let team = self.team(position);
        self.characters
            .get(position)
            .map_or_else(|| team.to_owned(), |character| format!("{character} ({team})"))
    }

    fn call(&self, seat: u32) -> String {
        let position = (seat as usize).wrapping_sub(self.first_seat.into());
        format!(
            "#{seat}\u{a0}{}",
            self.characters.get(position).map_or_else(|| self.team(position), String::as_str)
        )
    }

    fn seat(&self, seat: Seat) -> String {
        self.call(seat.number().into())
    }

    fn utterance(&self, channel: Channel, seat: Seat, text: &str) -> Markup {
        let sentence = self.grammar.and_then(|grammar| grammar.parse(text).ok());
        let is_a_pass =
            sentence.as_ref().is_some_and(|sentence| matches!(sentence.body, Body::Over | Body::Skip));
        if is_a_pass || [talk::OVER, talk::SKIP].contains(&text) {
            return html! {};
        }
        let words = sentence.map(|sentence| {
            sentence.prose(seat.number().into(), self.visit.language, &|seat| self.call(seat))
        });
        let whisper = channel == Channel::Whisper;
        html! {
            li.talk.secret[whisper] data-actor=(seat) {
                b { (self.seat(seat)) @if whisper { (self.visit.say(" whispers", "（囁き）")) } }
                p { (words.as_deref().unwrap_or(text)) }
                @if words.is_some() { code { (text) } }
            }
        }
    }

    /// One round of votes, the most named first.
    fn round(&self, votes: &[Event]) -> Markup {
        let secret = matches!(votes[0].action, Action::AttackVote { .. });
        let voters = |target| {
            votes
                .iter()
                .filter(move |vote| vote.action.target() == Some(target))
                .filter_map(|vote| vote.action.actor())
        };
        let mut targets: Vec<Seat> = votes.iter().filter_map(|vote| vote.action.target()).collect();
        targets.sort_by_key(|&target| (std::cmp::Reverse(voters(target).count()), target));
        targets.dedup();
        html! {
            li.votes.secret[secret] {
                b { (if secret { self.visit.say("The werewolves choose", "襲撃先の投票") } else { self.visit.say("The vote", "追放の投票") }) }
                @for target in targets {
                    p { span.tally { (voters(target).count()) } (self.seat(target)) span.muted { " ← " (voters(target).map(|seat| format!("#{seat}")).collect::<Vec<_>>().join(" ")) } }
                }
            }
        }
    }

    fn step(&self, events: &[Event]) -> Markup {
        let (visit, day) = (self.visit, events[0].day);
        let target = events[0].action.target().map(|target| self.seat(target)).unwrap_or_default();
        let actor = events[0].action.actor().map(|actor| self.seat(actor)).unwrap_or_default();
        let secret = |english: String, japanese: String| html! { li.secret data-actor=[events[0].action.actor()] { (visit.say(english, japanese)) } };
        match &events[0].action {
            Action::Status { .. } => {
                let dead = events.iter().filter_map(|event| match event.action {
                    Action::Status { seat, alive: false, .. } => Some(seat.to_string()),
                    _ => None,
                });
                html! { li.day data-dead=(dead.collect::<Vec<_>>().join(" ")) { (visit.say(format!("Day {day}"), format!("{day}日目"))) } }
            }
            Action::Say { channel, seat, text, .. } => self.utterance(*channel, *seat, text),
            Action::Vote { .. } | Action::AttackVote { .. } => self.round(events),
            Action::Execute { target: seat, .. } => {
                html! { li.death data-dead=(seat) { (visit.say(format!("{target} is executed."), format!("{target}が追放された。"))) } }
            }
            Action::Attack { target: Some(seat), killed: true } => {
                html! { li.death data-dead=(seat) { (visit.say(format!("{target} is killed in the night."), format!("{target}が襲撃された。"))) } }
            }
            Action::Attack { target: Some(_), .. } => {
                secret(format!("The attack on {target} fails."), format!("{target}への襲撃は失敗した。"))
            }
            Action::Attack { .. } => secret("Nobody is attacked.".to_owned(), "襲撃はなかった。".to_owned()),
            Action::Divine { species: Species::Human, .. } => secret(
                format!("{actor} divines {target}: human."),
                format!("{actor}が{target}を占った：人間。"),
            ),
            Action::Divine { .. } => secret(
                format!("{actor} divines {target}: a werewolf."),
                format!("{actor}が{target}を占った：人狼。"),
            ),
            Action::Guard { .. } => {
                secret(format!("{actor} guards {target}."), format!("{actor}が{target}を護衛した。"))
            }
            Action::Result { winner, .. } => {
                html! { li.result { (visit.say("Winner: ", "勝者：")) (visit.word(winner.word())) } }
            }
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

pub async fn page(visit: &Visit, league: &rpc::League, match_id: i64, position: u32) -> Result<Page> {
    let game = visit.coordinator.game(&visit.caller, &league.name, match_id, position).await?;
    let story = Story::read(visit, &game)?;
    let title = format!("{} {match_id}·{}", visit.say("Game", "試合"), position + 1);
    let buttons = [
        ("start", "⇤", visit.say("To the start", "最初へ")),
        ("back", "←", visit.say("Back", "戻る")),
        ("next", "→", visit.say("Next", "進む")),
        ("day", visit.say("Next day", "翌日"), visit.say("To the next day", "翌日へ")),
        ("end", "⇥", visit.say("To the end", "最後へ")),
    ];
    let body = html! {
        (visit.crumb(&league.name, &game.address()))
        div.heading { h1 { (title) } span.badge.plain { (visit.word(&game.stage)) } }
        div.replay {
            div.stage {
                ol.seats { @for (position, (seat, role)) in (story.first_seat..).zip(&game.roles).enumerate() {
                    li data-seat=(seat) data-role=(role) {
                        span.seat { (seat) } span.who title=(story.name(position)) { (story.name(position)) } span.role.capital { (visit.role(role)) }
                    }
                } }
                div.controls {
                    span.steps hidden { @for (action, face, label) in buttons { button.quiet[action != "next"] type="button" data-move=(action) aria-label=(label) title=(label) { (face) } } }
                    label.tick { input #reveal type="checkbox"; (visit.say("Show roles", "役職を表示")) }
                }
                @if visit.is_served() { p.small.wide { a href={ (visit.links.game(&league.name, &game)) "/log" } { (visit.say("Download the log", "ログをダウンロード")) } } }
            }
            ol.story.card aria-live="polite" tabindex="0" { @for events in story.events.chunk_by(same_step) { (story.step(events)) } }
        }
    };
    Ok(Page::new(title, body))
}

pub async fn show(visit: Visit, Path((league, match_id, position)): Path<(String, i64, u32)>) -> Response {
    visit.respond(
        async { page(&visit, &visit.coordinator.league(&league).await?, match_id, position).await }.await,
    )
}

pub async fn log(visit: Visit, Path((league, match_id, position)): Path<(String, i64, u32)>) -> Response {
    let game = visit.coordinator.game(&visit.caller, &league, match_id, position).await;
    visit.download(&format!("{match_id}-{position}.log"), game.map(|game| game.log))
}
