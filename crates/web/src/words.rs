//! The words of the API, and numbers, as visitors read them.

use game::Role;
use league::StageKind;
use league::contest::Consequence;
use league::contest::violation::State;
use maud::{Markup, html};
use talk::Language;

use crate::visit::Visit;

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// With a comma after each thousand.
pub fn count(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", count(number / 1000), number % 1000) }
}

/// An RFC 3339 moment, to the minute and with its zone. The script puts it in the reader's own.
pub fn time(text: &str) -> Markup {
    html! { time datetime=(text) { @match (text.get(..16), text.get(19..)) {
        (Some(minute), Some(zone)) => { (minute.replace('T', " ")) " UTC" @if zone != "+00:00" { (zone) } }
        _ => (text),
    } } }
}

impl Visit {
    /// A phase, stage, status, verdict, team or kind of token. Any other word stays as it is.
    pub fn word<'a>(&self, word: &'a str) -> &'a str {
        let (english, japanese) = match word {
            "open" => ("Open for entries", "受付中"),
            "frozen" | "seeded" => ("Entries closed", "受付終了"),
            "practice" => ("Practice", "練習"),
            "qualifier" => ("Qualifier", "予選"),
            "resubmission" => ("Resubmission", "再提出受付中"),
            "finals" => ("Finals", "決勝"),
            "finished" => ("Finished", "終了"),
            "forfeited" => ("Forfeited", "失格"),
            "disqualified" => ("Disqualified", "主催者による失格"),
            "withdrawn" => ("Withdrawn", "棄権"),
            "unranked" => ("Unranked", "順位対象外"),
            "waiting" => ("Passed its check", "チェック合格"),
            "checking" => ("Being checked", "チェック中"),
            "no_bundle" => ("No bundle", "未提出"),
            "rejected" | "refused" => ("Rejected", "不受理"),
            "active" => ("Playing", "出場中"),
            "house" => ("House agent", "ハウスエージェント"),
            "complete" => ("Complete", "提出済み"),
            "incomplete" => ("Incomplete", "不足あり"),
            "coordinator" => ("Coordinator", "システム"),
            "invited" => ("Invited team", "招待チーム"),
            "public" => ("Visitor", "訪問者"),
            "passed" => ("Passed", "合格"),
            "VILLAGER" => ("Village", "村人陣営"),
            "WEREWOLF" => ("Werewolves", "人狼陣営"),
            "OTHERS" => ("Fox", "妖狐陣営"),
            "organizer" => ("Organizer", "主催者"),
            "entrant" => ("Entrant", "参加者"),
            "worker" => ("Worker", "ワーカー"),
            other => (other, other),
        };
        self.say(english, japanese)
    }

    /// A text of the coordinator's or a worker's. One that is no set phrase stays as it is, marked as English.
    pub fn phrase(&self, english: &str) -> Markup {
        html! { @match crate::phrases::in_japanese(english) {
            _ if self.language == Language::English || english.is_empty() => (english),
            Some(japanese) => (japanese),
            None => span lang="en" { (english) },
        } }
    }

    /// Who has acted: a kind of token, and perhaps its label.
    pub fn actor(&self, actor: &str) -> Markup {
        let (kind, label) = actor.split_once(' ').unwrap_or((actor, ""));
        html! { (self.word(kind)) " " span translate="no" { (label) } }
    }

    /// Why an entrant is not playing, if it is not.
    pub fn explanation(&self, standing: &rpc::Standing) -> Option<Markup> {
        let english = match standing.state.parse() {
            Ok(State::Waiting) => "It plays in the next stage.",
            Ok(State::Checking) => "It plays once a bundle has passed.",
            Ok(State::NoBundle) => "It had no checked bundle.",
            _ => standing.explanation()?,
        };
        Some(self.phrase(english))
    }

    /// What an update does, as a sentence. `english` is how the coordinator has put it.
    pub fn consequence(&self, english: &str) -> String {
        let translations = [
            (Consequence::EndsLeague, "決勝を行わずにリーグを終了し、シードを公開します。"),
            (Consequence::DropsFinals, "決勝を取りやめ、この予選でリーグを終了します。"),
            (Consequence::EndsPractice, "練習ラウンドを終了します。"),
            (
                Consequence::Starts(StageKind::Qualifier),
                "締切を過ぎているため、提出を締め切って予選を開始します。",
            ),
            (
                Consequence::Starts(StageKind::Finals),
                "締切を過ぎているため、提出を締め切って決勝を開始します。",
            ),
            (Consequence::ChecksAgain, "提出物を再チェックします。"),
            (Consequence::ChangesSeedHash, "公開済みのシードのハッシュが変わります。"),
        ];
        let japanese = translations.into_iter().find(|(known, _)| known.to_string() == english);
        let japanese = japanese.map_or(english, |(_, japanese)| japanese);
        self.say(format!("This update {english}."), japanese.to_owned())
    }

    pub fn role<'a>(&self, word: &'a str) -> &'a str {
        Role::from_word(word).map_or(word, |role| role.name(self.language))
    }

    pub fn duration(&self, seconds: f64) -> String {
        let minutes = (seconds / 60.0).ceil() as u64;
        match (minutes / 60, minutes % 60) {
            _ if seconds < 60.0 => format!("{seconds:.0}{}", self.say(" s", "秒")),
            (0, minutes) => format!("{minutes}{}", self.say(" min", "分")),
            (hours, minutes) => {
                self.say(format!("{hours} h {minutes} min"), format!("{hours}時間{minutes}分"))
            }
        }
    }
}
