//! The packets that agents are sent, built from a seat's [`View`] and nothing else.

use game::{Channel, Judgement, Request, Role, RuleSet, Seat, Utterance, View, Vote};

use crate::json::{Json, NULL, Object, Raw, object};

/// What `gameSetting` says beyond the rules.
#[derive(Clone, Copy, Debug, Default)]
pub struct Announced {
    /// For agents that seed their own chance with it. It must tell nothing of the game's.
    pub random_seed: u32,
    pub time_limit_ms: u32,
}

/// Today's utterances of one channel, encoded once for the whole table.
#[derive(Default)]
struct Encoded {
    /// Each utterance is preceded by a comma.
    bytes: Vec<u8>,
    starts: Vec<usize>,
    /// How many each seat has been sent as history.
    sent: [usize; Seat::LIMIT],
}

impl Encoded {
    fn since(&mut self, first: usize, heard: &[Utterance], view: &View<'_>) -> Raw<'_> {
        for (id, said) in heard.iter().enumerate().skip(self.starts.len()) {
            self.starts.push(self.bytes.len());
            self.bytes.push(b',');
            object(&mut self.bytes, |talk| {
                talk.put("agent", said.seat);
                if view.rules().rule_set.is_classic() {
                    talk.put("content", &*said.text).put("day", view.day()).put("idx", id as u32);
                } else {
                    talk.put("day", view.day())
                        .put("idx", id as u32)
                        .put("text", &*said.text)
                        .put("turn", said.turn);
                }
            });
        }
        let offset = |id: usize| self.starts.get(id).copied().unwrap_or(self.bytes.len());
        Raw(if first < heard.len() { &self.bytes[offset(first) + 1..offset(heard.len())] } else { &[] })
    }
}

/// Encodes the packets of one game. It must see every packet of a seat, in order, since most carry
/// only the talk that the seat has not had yet.
pub struct Encoder {
    announced: Announced,
    day: u32,
    channels: [Encoded; 2],
}

struct DatedVote(u32, Vote);

impl Json for DatedVote {
    fn write(&self, out: &mut Vec<u8>) {
        object(out, |vote| {
            _ = vote.put("agent", self.1.seat).put("day", self.0).put("target", self.1.target)
        });
    }
}

struct Told<'a>(&'a View<'a>, Option<Judgement>);

impl Json for Told<'_> {
    fn write(&self, out: &mut Vec<u8>) {
        let Self(view, Some(Judgement { target, species })) = *self else { return NULL.write(out) };
        object(out, |judge| {
            judge
                .put("agent", view.seat())
                .put("day", view.day())
                .put("result", species.word())
                .put("target", target);
        });
    }
}

impl Encoder {
    pub fn new(announced: Announced) -> Self {
        Self { announced, day: 0, channels: Default::default() }
    }

    /// Appends one packet and its line feed.
    pub fn encode(&mut self, view: &View<'_>, request: Request, out: &mut Vec<u8>) {
        if view.day() != self.day {
            (self.day, self.channels) = (view.day(), Default::default());
        }
        let rule_set = view.rules().rule_set;
        let oldest = rule_set == RuleSet::V02;
        let whole = oldest || carries_game_info(view, request);
        let has_setting = match request {
            Request::Initialize => true,
            Request::DailyInitialize => rule_set <= RuleSet::V04,
            Request::Finish => false,
            _ => oldest,
        };
        object(out, |packet| {
            if whole {
                object(packet.key("gameInfo"), |info| self.game_info(view, info));
            } else {
                packet.put("gameInfo", NULL);
            }
            if has_setting {
                object(packet.key("gameSetting"), |setting| self.game_setting(view, setting));
            } else {
                packet.put("gameSetting", NULL);
            }
            if oldest {
                packet.put("request", format!("{request:?}").as_str());
                return;
            }
            packet.put("request", request.word());
            for (name, channel) in [("talkHistory", Channel::Talk), ("whisperHistory", Channel::Whisper)] {
                if whole || matches!(request, Request::Name | Request::Role) {
                    packet.put(name, NULL);
                } else {
                    let (encoded, heard) = (&mut self.channels[channel as usize], view.heard(channel));
                    let first = std::mem::replace(&mut encoded.sent[view.seat().index()], heard.len());
                    packet.list(name, [encoded.since(first, heard, view)]);
                }
            }
        });
        out.push(b'\n');
    }

    /// Appends a NAME or ROLE packet for an agent that is in no game yet.
    pub fn greeting(rule_set: RuleSet, request: Request, out: &mut Vec<u8>) {
        object(out, |packet| {
            if rule_set == RuleSet::V02 {
                // The 0.2 client reads a game out of every packet, so it gets an empty one.
                packet.put("gameInfo", Raw(EMPTY_GAME_INFO)).put("gameSetting", NULL);
                packet.put("request", format!("{request:?}").as_str());
            } else {
                packet.put("gameInfo", NULL).put("gameSetting", NULL).put("request", request.word());
                packet.put("talkHistory", NULL).put("whisperHistory", NULL);
            }
        });
        out.push(b'\n');
    }

    fn game_info(&mut self, view: &View<'_>, info: &mut Object<'_>) {
        let (today, yesterday) = (view.day(), view.day().saturating_sub(1));
        let dated = |day, votes: &[Vote]| votes.iter().map(|&vote| DatedVote(day, vote)).collect::<Vec<_>>();
        let classic = view.rules().rule_set.is_classic();
        info.put("agent", view.seat())
            .list("attackVoteList", dated(yesterday, view.attack_votes()))
            .put("attackedAgent", if classic { view.found_dead().sole() } else { view.attacked() })
            .put("day", today)
            .put("divineResult", Told(view, view.divine_result()))
            .put("executedAgent", view.executed())
            .put("guardedAgent", view.guarded())
            .put("mediumResult", Told(view, view.medium_result()));
        if !classic {
            info.put("cursedFox", None::<Seat>)
                .list("existingRoleList", view.mix().kinds().map(Role::word))
                .list("lastDeadAgentList", view.found_dead().iter())
                .list("latestAttackVoteList", dated(today, view.latest_attack_votes()))
                .put("latestExecutedAgent", view.latest_executed())
                .list("latestVoteList", dated(today, view.latest_votes()))
                .by_seat("remainTalkMap", view.remaining(Channel::Talk))
                .by_seat("remainWhisperMap", view.remaining(Channel::Whisper));
        }
        let status = |seat| if view.alive().contains(seat) { "ALIVE" } else { "DEAD" };
        let [talk, whispers] = &mut self.channels;
        info.by_seat(
            "roleMap",
            view.seats().iter().filter_map(|seat| Some((seat, view.role_of(seat)?.word()))),
        )
        .by_seat("statusMap", view.seats().iter().map(|seat| (seat, status(seat))))
        .list("talkList", [talk.since(0, view.heard(Channel::Talk), view)])
        .list("voteList", dated(yesterday, view.votes()))
        .list("whisperList", [whispers.since(0, view.heard(Channel::Whisper), view)]);
    }

    fn game_setting(&self, view: &View<'_>, setting: &mut Object<'_>) {
        let (rules, mix) = (view.rules(), view.mix());
        setting
            .put("enableNoAttack", rules.enable_no_attack)
            .put("maxTalk", rules.max_talk)
            .put("playerNum", mix.seats() as u32)
            .put("randomSeed", self.announced.random_seed)
            .put("votableInFirstDay", rules.votable_in_first_day)
            .put("voteVisible", rules.vote_visible);
        object(setting.key("roleNumMap"), |counts| {
            for &role in Role::ALL.iter().filter(|&&role| role != Role::Fox || !rules.rule_set.is_classic()) {
                counts.put(role.word(), mix.count(role) as u32);
            }
            if rules.rule_set >= RuleSet::V05 {
                counts.put("ANY", 0_u8);
            }
        });
        if !rules.rule_set.is_classic() {
            setting
                .put("enableNoExecution", rules.enable_no_execution)
                .put("enableRoleRequest", false)
                .put("maxAttackRevote", rules.max_attack_revote)
                .put("maxRevote", rules.max_revote)
                .put("maxSkip", rules.max_skip)
                .put("maxTalkTurn", rules.max_talk_turn)
                .put("maxWhisper", rules.max_whisper)
                .put("maxWhisperTurn", rules.max_whisper_turn)
                .put("talkOnFirstDay", rules.talk_on_first_day)
                .put("timeLimit", self.announced.time_limit_ms)
                .put("validateUtterance", rules.validate_utterance)
                .put("whisperBeforeRevote", rules.whisper_before_revote);
        }
    }
}

const EMPTY_GAME_INFO: &[u8] = br#"{"agent":0,"attackVoteList":[],"attackedAgent":-1,"day":0,"divineResult":null,"executedAgent":-1,"guardedAgent":-1,"mediumResult":null,"roleMap":{},"statusMap":{},"talkList":[],"voteList":[],"whisperList":[]}"#;

/// From 0.3 the whole state is sent only when something other than talk has changed.
fn carries_game_info(view: &View<'_>, request: Request) -> bool {
    match request {
        Request::Initialize | Request::DailyInitialize | Request::Finish => true,
        _ if view.rules().rule_set.is_classic() => false,
        Request::Vote => view.has_voted(),
        Request::Attack if !view.latest_attack_votes().is_empty() => true,
        Request::Attack | Request::Divine | Request::Guard | Request::Whisper => {
            view.latest_executed().is_some()
        }
        _ => false,
    }
}

/// Reads the number in a reply such as `{"agentIdx":3}`, with or without spaces.
pub fn parse_target(line: &str) -> Option<i64> {
    let (_, rest) = line.split_once("\"agentIdx\"")?;
    rest.trim_start().strip_prefix(':')?.split([',', '}']).next()?.trim().parse().ok()
}
