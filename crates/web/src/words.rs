//! The words of the API, and numbers, as visitors read them.

use game::Role;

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
