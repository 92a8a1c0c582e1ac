//! Utterances in plain English and Japanese, for people who watch a game.

use crate::{Act, Body, Channel, Connective, Role, Sentence, Species, Who, spelled};

spelled! {
    /// A language that people read.
    Language { English = "en", Japanese = "ja" }
}

impl Role {
    pub fn name(self, language: Language) -> &'static str {
        let (english, japanese) = match self {
            Self::Bodyguard => ("bodyguard", "狩人"),
            Self::Fox => ("fox", "妖狐"),
            Self::Freemason => ("freemason", "共有者"),
            Self::Medium => ("medium", "霊能者"),
            Self::Possessed => ("possessed", "狂人"),
            Self::Seer => ("seer", "占い師"),
            Self::Villager => ("villager", "村人"),
            Self::Werewolf => ("werewolf", "人狼"),
        };
        if language == Language::English { english } else { japanese }
    }
}

impl Sentence {
    /// The sentence as `speaker` would put it. `name` says how to call a seat.
    pub fn prose(&self, speaker: u32, language: Language, name: &dyn Fn(u32) -> String) -> String {
        let teller = Teller { speaker: Who::Seat(speaker), name };
        let filled = self.clone().spoken_by(teller.speaker);
        match language {
            Language::Japanese => teller.japanese(&filled) + "。",
            Language::English => {
                let mut text = teller.english(&filled) + ".";
                if let Some(first) = text.get_mut(..1) {
                    first.make_ascii_uppercase();
                }
                text
            }
        }
    }
}

struct Teller<'a> {
    speaker: Who,
    name: &'a dyn Fn(u32) -> String,
}

impl Teller<'_> {
    fn call(&self, who: Who, speaker: &str, any: &str) -> String {
        match who {
            _ if who == self.speaker => speaker.to_owned(),
            Who::Any => any.to_owned(),
            Who::Seat(seat) => (self.name)(seat),
        }
    }

    fn english(&self, sentence: &Sentence) -> String {
        let subject = sentence.subject.unwrap_or(self.speaker);
        let who = self.call(subject, "I", "someone");
        let s = if subject == self.speaker { "" } else { "s" };
        let object = |target: &Who| {
            self.call(*target, if subject == self.speaker { "myself" } else { "me" }, "someone")
        };
        let is = |target: &Who| {
            let verb = if *target == self.speaker { "am" } else { "is" };
            format!("{} {verb}", self.call(*target, "I", "someone"))
        };
        let a_role = |role: &Option<Role>| match role {
            None => "some role".to_owned(),
            Some(Role::Possessed) => "possessed".to_owned(),
            Some(role) => format!("a {}", role.name(Language::English)),
        };
        let a_species = |species: &Option<Species>| match species {
            None => "human or werewolf",
            Some(Species::Human) => "human",
            Some(Species::Werewolf) => "a werewolf",
        };
        let parts: Vec<String> = sentence
            .operands()
            .iter()
            .map(|operand| {
                let text = self.english(operand);
                if operand.operands().len() > 1 { format!("({text})") } else { text }
            })
            .collect();
        match &sentence.body {
            Body::Over => "nothing more to say".to_owned(),
            Body::Skip => "pass".to_owned(),
            Body::Estimate(target, role) => format!("{who} think{s} {} {}", is(target), a_role(role)),
            Body::Comingout(target, role) if subject == self.speaker && *target == subject => {
                format!("I am {}", a_role(role))
            }
            Body::Comingout(target, role) => format!("{who} declare{s} that {} {}", is(target), a_role(role)),
            Body::Divined(target, species) => {
                format!("{who} divined {} to be {}", object(target), a_species(species))
            }
            Body::Identified(target, species) => {
                format!("{who} identified {} as {}", object(target), a_species(species))
            }
            Body::Act(act, target) => {
                let verb = match act {
                    Act::Divination => "will divine",
                    Act::Guard => "will guard",
                    Act::Vote => "will vote for",
                    Act::Attack => "will attack",
                    Act::Guarded => "guarded",
                    Act::Voted => "voted for",
                    Act::Attacked => "attacked",
                };
                format!("{who} {verb} {}", object(target))
            }
            Body::Opinion { agrees, channel, day, id } => {
                let verb = if *agrees { "agree" } else { "disagree" };
                format!("{who} {verb}{s} with {} {id} of day {day}", channel.word().to_lowercase())
            }
            Body::Request(target, _) => {
                format!("{who} ask{s} this of {}: {}", self.call(*target, "me", "anyone"), parts[0])
            }
            Body::Inquire(target, _) => {
                format!("{who} ask{s} {} whether {}", self.call(*target, "me", "anyone"), parts[0])
            }
            Body::Day(day, _) => format!("on day {day}, {}", parts[0]),
            Body::Connect(connective, _) => {
                let claim = match connective {
                    Connective::Because => format!("because {}", parts.join(", ")),
                    Connective::Not => format!("it is not so that {}", parts.concat()),
                    Connective::And => parts.join(", and "),
                    Connective::Or => parts.join(", or "),
                    Connective::Xor => format!("either {}, but not both", parts.join(" or ")),
                };
                if sentence.operands().iter().all(|operand| operand.subject == Some(subject))
                    || subject == self.speaker
                {
                    claim
                } else {
                    format!("{who} says that {claim}")
                }
            }
        }
    }

    fn japanese(&self, sentence: &Sentence) -> String {
        let subject = sentence.subject.unwrap_or(self.speaker);
        let call = |who: &Who| self.call(*who, "私", "誰か");
        let who = call(&subject) + if subject == Who::Any { "が" } else { "は" };
        let a_role =
            |role: &Option<Role>| role.map_or("何かの役職", |role| role.name(Language::Japanese));
        let a_species = |species: &Option<Species>| match species {
            None => "人間か人狼",
            Some(Species::Human) => "人間",
            Some(Species::Werewolf) => "人狼",
        };
        let parts: Vec<String> =
            sentence.operands().iter().map(|operand| format!("「{}」", self.japanese(operand))).collect();
        match &sentence.body {
            Body::Over => "もう話すことはない".to_owned(),
            Body::Skip => "様子を見る".to_owned(),
            Body::Estimate(target, role) => format!("{who}{}が{}だと思う", call(target), a_role(role)),
            Body::Comingout(target, role) if subject == self.speaker && *target == subject => {
                format!("私は{}だ", a_role(role))
            }
            Body::Comingout(target, role) => format!("{who}{}が{}だと宣言する", call(target), a_role(role)),
            Body::Divined(target, species) => {
                format!("{who}{}を占い、結果は{}だった", call(target), a_species(species))
            }
            Body::Identified(target, species) => {
                format!("{who}{}を霊能で調べ、結果は{}だった", call(target), a_species(species))
            }
            Body::Act(act, target) => {
                let verb = match act {
                    Act::Divination => "を占う",
                    Act::Guard => "を護衛する",
                    Act::Vote => "に投票する",
                    Act::Attack => "を襲撃する",
                    Act::Guarded => "を護衛した",
                    Act::Voted => "に投票した",
                    Act::Attacked => "を襲撃した",
                };
                format!("{who}{}{verb}", call(target))
            }
            Body::Opinion { agrees, channel, day, id } => {
                let kind = if *channel == Channel::Talk { "発言" } else { "囁き" };
                format!("{who}{day}日目の{kind}{id}に{}する", if *agrees { "同意" } else { "反対" })
            }
            Body::Request(target, _) => {
                format!("{who}{}に{}ことを求める", self.call(*target, "私", "みんな"), parts[0])
            }
            Body::Inquire(target, _) => {
                format!("{who}{}に{}かを尋ねる", self.call(*target, "私", "みんな"), parts[0])
            }
            Body::Day(day, _) => format!("{day}日目に{}", parts[0]),
            Body::Connect(connective, _) => {
                let claim = match connective {
                    Connective::Because => parts.join("だから"),
                    Connective::Not => format!("{}ということはない", parts.concat()),
                    Connective::And => parts.join("かつ"),
                    Connective::Or => parts.join("または"),
                    Connective::Xor => format!("{}のどちらか一方だ", parts.join("か")),
                };
                if subject == self.speaker { claim } else { format!("{who}{claim}と言う") }
            }
        }
    }
}
