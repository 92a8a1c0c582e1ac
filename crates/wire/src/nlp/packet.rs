//! The JSON that agents are sent.

use std::collections::BTreeMap;

use game::nlp::{Request, Utterance, View};
use game::{Channel, Judgement, Role, Species, Vote};
use serde::Serialize;
use serde_json::{Value, json};

/// The first packet of a connection, and the one that asks whether a silent agent is still there.
pub const NAME: &str = r#"{"request":"NAME"}"#;

#[derive(Serialize)]
struct Packet<'a> {
    request: Request,
    info: Info<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    setting: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    talk_history: Option<Vec<Said<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    whisper_history: Option<Vec<Said<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    new_talk: Option<Said<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    new_whisper: Option<Said<'a>>,
}

#[derive(Serialize)]
struct Info<'a> {
    game_id: &'a str,
    day: u32,
    agent: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    profile: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    medium_result: Option<Choice<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    divine_result: Option<Choice<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    executed_agent: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    attacked_agent: Option<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    vote_list: Vec<Choice<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    attack_vote_list: Vec<Choice<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remain_count: Option<u32>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remain_length: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remain_skip: Option<u32>,
    status_map: BTreeMap<&'a str, &'static str>,
    role_map: BTreeMap<&'a str, Role>,
}

/// A ballot, or with a result, what a seer or a medium has learned.
#[derive(Serialize)]
struct Choice<'a> {
    day: u32,
    agent: &'a str,
    target: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Species>,
}

#[derive(Serialize)]
struct Said<'a> {
    idx: u32,
    day: u32,
    turn: u32,
    agent: &'a str,
    text: &'a str,
    skip: bool,
    over: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<u64>,
}

fn info<'a>(view: &View<'a>, request: Request, game_id: &'a str) -> Info<'a> {
    let day = view.day().saturating_sub(1);
    let choice =
        |seat, target, result| Choice { day, agent: view.name(seat), target: view.name(target), result };
    let ballots = |votes: &[Vote]| votes.iter().map(|vote| choice(vote.seat, vote.target, None)).collect();
    let finding = |seat, found: Judgement| choice(seat, found.target, Some(found.species));
    let status = |seat| if view.alive().contains(seat) { "ALIVE" } else { "DEAD" };
    let remaining = view.remaining();
    Info {
        game_id,
        day: view.day(),
        agent: view.name(view.seat()),
        profile: view.profile().filter(|_| request == Request::Initialize),
        medium_result: view.medium_result().map(|found| finding(found.target, found)),
        divine_result: view.divine_result().map(|found| finding(view.seat(), found)),
        executed_agent: view.executed().map(|seat| view.name(seat)),
        attacked_agent: view.killed().map(|seat| view.name(seat)),
        vote_list: ballots(view.votes()),
        attack_vote_list: ballots(view.attack_votes()),
        remain_count: remaining.map(|remaining| remaining.count),
        remain_length: remaining.and_then(|remaining| remaining.length),
        remain_skip: remaining.map(|remaining| remaining.skips),
        status_map: view.seats().iter().map(|seat| (view.name(seat), status(seat))).collect(),
        role_map: view
            .seats()
            .iter()
            .filter_map(|seat| Some((view.name(seat), view.role_of(seat)?)))
            .collect(),
    }
}

/// Absent values are left out.
fn without_nulls(mut value: Value) -> Value {
    if let Value::Object(fields) = &mut value {
        fields.retain(|_, field| !field.is_null());
        for field in fields.values_mut() {
            *field = without_nulls(field.take());
        }
    }
    value
}

fn setting(view: &View<'_>) -> Value {
    use Role::*;
    let (settings, mix) = (view.settings(), view.mix());
    let speech = |channel| {
        let (speech, (per_agent, per_day)) = (settings.speech(channel), settings.counts(channel, mix));
        let lengths = speech.lengths;
        let in_parts = lengths.base.or(lengths.per_agent);
        let any_limit = in_parts.or(lengths.per_talk);
        json!({
            "max_count": { "per_agent": per_agent, "per_day": per_day },
            "max_length": {
                "count_in_word": any_limit.and(Some(lengths.count_in_word)),
                "count_spaces": any_limit.and(Some(lengths.count_spaces)),
                "per_talk": lengths.per_talk,
                "mention_length": in_parts.and(lengths.mention),
                "per_agent": lengths.per_agent,
                "base_length": lengths.base,
            },
            "max_skip": speech.max_skip,
            "duration": speech.duration_ms,
        })
    };
    let roles = [Bodyguard, Medium, Possessed, Seer, Villager, Werewolf].map(|role| (role, mix.count(role)));
    without_nulls(json!({
        "agent_count": mix.seats(),
        "max_day": settings.max_day,
        "vote_visibility": settings.vote_visibility,
        "talk": speech(Channel::Talk),
        "whisper": speech(Channel::Whisper),
        "vote": { "max_count": settings.vote.rounds, "allow_self_vote": settings.vote.allow_self_vote },
        "attack_vote": {
            "max_count": settings.attack_vote.rounds,
            "allow_self_vote": settings.attack_vote.allow_self_vote,
            "allow_no_target": settings.allow_no_target,
        },
        "timeout": { "action": settings.timeouts.action_ms, "response": settings.timeouts.response_ms },
        "role_num_map": BTreeMap::from(roles),
    }))
}

/// The packet for the game's latest call.
pub fn encode(view: &View<'_>, request: Request, game_id: &str) -> String {
    use Request::*;
    fn said<'a>(view: &View<'a>, utterance: &'a Utterance) -> Said<'a> {
        Said {
            idx: utterance.id,
            day: view.day(),
            turn: utterance.turn,
            agent: view.name(utterance.seat),
            text: &utterance.text,
            skip: utterance.text == talk::SKIP,
            over: utterance.text == talk::OVER,
            time: utterance.time,
        }
    }
    let history = |channel| view.news(channel).iter().map(|utterance| said(view, utterance)).collect();
    let latest = |channel| view.news(channel).last().map(|utterance| said(view, utterance));
    let has_whispers = matches!(request, Whisper | Attack) || (request == DailyFinish && view.is_werewolf());
    let packet = Packet {
        request,
        info: info(view, request, game_id),
        setting: matches!(request, Initialize | DailyInitialize).then(|| setting(view)),
        talk_history: matches!(request, Talk | DailyFinish).then(|| history(Channel::Talk)),
        whisper_history: has_whispers.then(|| history(Channel::Whisper)),
        new_talk: latest(Channel::Talk).filter(|_| request == TalkBroadcast),
        new_whisper: latest(Channel::Whisper).filter(|_| request == WhisperBroadcast),
    };
    serde_json::to_string(&packet).expect("a packet's keys are all text")
}
