//! Writes a league's games as tidy CSV files, a game at a time.

use std::io::BufWriter;
use std::path::{Path, PathBuf};

use anyhow::Context;
use game::{Action, Channel, Event, Seat, Seats};
use talk::{Body, Sentence, Who};
use wire::Transcript;
use wire::spreadsheet::Writer;

use crate::output::or_blank;

/// Each file's name, and its columns after `game`.
const FILES: [(&str, &str); 5] = [
    ("games.csv", "stage,match,position,seats,winner,days"),
    ("seats.csv", "seat,entrant,name,role,won,survived,death_day,death"),
    ("talk.csv", "day,channel,index,turn,seat,text,topic,target,role,result"),
    ("votes.csv", "day,kind,round,seat,target"),
    ("nights.csv", "day,action,seat,target,result"),
];
const GAMES: usize = 0;
const SEATS: usize = 1;
const TALK: usize = 2;
const VOTES: usize = 3;
const NIGHTS: usize = 4;

/// The files take their names only once they are whole.
pub struct Tables {
    folder: PathBuf,
    scratch: tempfile::TempDir,
    writers: Vec<Writer<BufWriter<std::fs::File>>>,
    pub games: u64,
}

/// The topic, the target, the role and the species at the top of a sentence.
fn parts(sentence: &Sentence) -> [String; 4] {
    fn or_any(word: Option<impl ToString>) -> String {
        word.map_or("ANY".to_owned(), |word| word.to_string())
    }
    let none = String::new;
    let (topic, target, role, species) = match &sentence.body {
        Body::Over => ("OVER", None, none(), none()),
        Body::Skip => ("SKIP", None, none(), none()),
        Body::Estimate(who, role) => ("ESTIMATE", Some(who), or_any(*role), none()),
        Body::Comingout(who, role) => ("COMINGOUT", Some(who), or_any(*role), none()),
        Body::Divined(who, species) => ("DIVINED", Some(who), none(), or_any(*species)),
        Body::Identified(who, species) => ("IDENTIFIED", Some(who), none(), or_any(*species)),
        Body::Act(act, who) => (act.word(), Some(who), none(), none()),
        Body::Opinion { agrees, .. } => (if *agrees { "AGREE" } else { "DISAGREE" }, None, none(), none()),
        Body::Request(who, _) => ("REQUEST", Some(who), none(), none()),
        Body::Inquire(who, _) => ("INQUIRE", Some(who), none(), none()),
        Body::Day(..) => ("DAY", None, none(), none()),
        Body::Connect(connective, _) => (connective.word(), None, none(), none()),
    };
    // ANY is left empty, so that the column holds only numbers.
    let target = if let Some(Who::Seat(number)) = target { number.to_string() } else { none() };
    [topic.to_owned(), target, role, species]
}

/// The day on which a seat died, and how.
fn death_of(seat: Seat, events: &[Event]) -> Option<(u32, &'static str)> {
    events.iter().find_map(|event| match event.action {
        Action::Execute { target, .. } if target == seat => Some((event.day, "executed")),
        Action::Attack { target: Some(target), killed: true } if target == seat => {
            Some((event.day, "attacked"))
        }
        Action::Status { seat: shown, alive: false, .. } if shown == seat => {
            Some((event.day.saturating_sub(1), "other"))
        }
        _ => None,
    })
}

impl Tables {
    pub fn new(folder: &Path) -> anyhow::Result<Self> {
        let unusable = || format!("cannot write to {}", folder.display());
        std::fs::create_dir_all(folder).with_context(unusable)?;
        let (scratch, mut writers) = (tempfile::tempdir_in(folder).with_context(unusable)?, Vec::new());
        for (name, columns) in FILES {
            let mut writer = Writer::new(BufWriter::new(std::fs::File::create(scratch.path().join(name))?));
            writer.write_row(["game"].into_iter().chain(columns.split(',')))?;
            writers.push(writer);
        }
        Ok(Self { folder: folder.to_owned(), scratch, writers, games: 0 })
    }

    fn row(&mut self, file: usize, cells: &[&dyn ToString]) -> std::io::Result<()> {
        self.writers[file]
            .write_row([self.games.to_string()].into_iter().chain(cells.iter().map(|cell| cell.to_string())))
    }

    /// A seat that votes again has begun the next round.
    fn add_votes(&mut self, events: &[Event]) -> std::io::Result<()> {
        let (mut current, mut round, mut voters) = (None, 0, Seats::NONE);
        for Event { day, action } in events {
            let (kind, seat, target) = match *action {
                Action::Vote { seat, target } => ("execution", seat, target),
                Action::AttackVote { seat, target } => ("attack", seat, target),
                _ => continue,
            };
            if current.replace((day, kind)) != Some((day, kind)) {
                (round, voters) = (1, Seats::NONE);
            } else if voters.contains(seat) {
                (round, voters) = (round + 1, Seats::NONE);
            }
            voters.insert(seat);
            self.row(VOTES, &[day, &kind, &round, &seat, &target])?;
        }
        Ok(())
    }

    fn add_event(&mut self, transcript: &Transcript, Event { day, action }: &Event) -> std::io::Result<()> {
        match action {
            Action::Say { channel, id, turn, seat, text } => {
                let [topic, target, role, result] =
                    transcript.sentence(text).as_ref().map(parts).unwrap_or_default();
                let channel = if *channel == Channel::Talk { "talk" } else { "whisper" };
                self.row(TALK, &[day, &channel, id, turn, seat, text, &topic, &target, &role, &result])
            }
            Action::Divine { seat, target, species } => {
                self.row(NIGHTS, &[day, &"divine", seat, target, species])
            }
            Action::Guard { seat, target, role } => self.row(NIGHTS, &[day, &"guard", seat, target, role]),
            Action::Attack { target, killed } => {
                let result = if *killed && target.is_some() { "killed" } else { "failed" };
                self.row(NIGHTS, &[day, &"attack", &"", &or_blank(*target), &result])
            }
            _ => Ok(()),
        }
    }

    pub fn add(&mut self, game: &rpc::Game) -> anyhow::Result<()> {
        let transcript = Transcript::parse_stored(&game.rules, &game.log).map_err(anyhow::Error::msg)?;
        self.games += 1;
        self.row(
            GAMES,
            &[&game.stage, &game.match_id, &game.position, &game.seats.len(), &game.winner, &game.days],
        )?;
        for (player, entrant) in transcript.players.iter().zip(&game.seats) {
            let (has_won, death) =
                (player.role.team().word() == game.winner, death_of(player.seat, &transcript.events));
            let (day, cause) = (or_blank(death.map(|(day, _)| day)), or_blank(death.map(|(_, cause)| cause)));
            self.row(
                SEATS,
                &[
                    &player.seat,
                    entrant,
                    &player.name,
                    &player.role,
                    &has_won,
                    &death.is_none(),
                    &day,
                    &cause,
                ],
            )?;
        }
        transcript.events.iter().try_for_each(|event| self.add_event(&transcript, event))?;
        Ok(self.add_votes(&transcript.events)?)
    }

    pub fn finish(self) -> anyhow::Result<()> {
        for (writer, (name, _)) in self.writers.into_iter().zip(FILES) {
            writer.finish()?.into_inner()?;
            std::fs::rename(self.scratch.path().join(name), self.folder.join(name))?;
        }
        Ok(())
    }
}
