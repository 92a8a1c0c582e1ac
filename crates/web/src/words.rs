//! The words of the API, and numbers, as visitors read them.

use game::Role;
use league::StageKind;
use league::contest::Consequence;
use league::contest::violation::State;

use crate::visit::Visit;

pub fn percent(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// With a comma after each thousand.
pub fn count(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", count(number / 1000), number % 1000) }
}

/// An RFC 3339 moment, to the minute and with its zone.
pub fn moment(text: &str) -> String {
    match (text.get(..16), text.get(19..)) {
        (Some(minute), Some(zone)) => {
            format!("{} UTC{}", minute.replace('T', " "), if zone == "+00:00" { "" } else { zone })
        }
        _ => text.to_owned(),
    }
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

    /// One of the coordinator's or a worker's set phrases. Any other text stays as it is.
    pub fn phrase<'a>(&self, english: &'a str) -> &'a str {
        let japanese = match english {
            "it names nobody" => "対象の指定がありません",
            "there is no such seat" => "その席はありません",
            "it names itself" => "自分を指定しています",
            "that player is dead" => "そのプレイヤーは死亡しています",
            "that player is a werewolf" => "そのプレイヤーは人狼です",
            "that player is not in the runoff" => "決選投票の候補ではありません",
            "it came too late" => "制限時間を超えました",
            "it is not valid" => "形式が正しくありません",
            "replaced at random" => "無作為に置き換え",
            "dropped" => "無効",
            "counted as Skip" => "Skip として扱い",
            other => other,
        };
        self.say(english, japanese)
    }

    /// Why an entrant is not playing, if it is not.
    pub fn explanation<'a>(&self, standing: &'a rpc::Standing) -> Option<&'a str> {
        match standing.state.parse() {
            Ok(State::Waiting) => {
                Some(self.say("It plays in the next stage.", "次のステージから出場します。"))
            }
            Ok(State::Checking) => Some(
                self.say("It plays once a bundle has passed.", "提出物がチェックに合格すると出場できます。"),
            ),
            Ok(State::NoBundle) => {
                Some(self.say("It had no checked bundle.", "チェック済みの提出物がありませんでした。"))
            }
            _ => standing.explanation(),
        }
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
