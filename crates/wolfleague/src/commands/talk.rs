use std::io::{BufRead, Read};

use game::{Mix, RuleSet};
use talk::{Grammar, Language, Universe};

use crate::output::say;

#[derive(clap::Subcommand)]
pub enum Command {
    /// For each line of standard input print `valid<TAB>normal form` or `invalid<TAB>reason`
    Parse(Parse),
}

#[derive(clap::Args)]
pub struct Parse {
    /// The rule set: 0.2, 0.3, 0.4, 0.5 or 0.6
    #[arg(long, default_value = "0.6", value_name = "VERSION")]
    rules: RuleSet,
    /// Refuse what the protocol's document forbids, even where the official validator accepts it
    #[arg(long)]
    strict: bool,
    /// Expand ANY over the standard table of this many seats
    #[arg(long, value_name = "SEATS")]
    expand: Option<usize>,
    /// Fill in omitted subjects for this speaker
    #[arg(long, value_name = "SEAT")]
    speaker: Option<u32>,
    /// Print it in plain words instead: en or ja
    #[arg(long, value_name = "LANGUAGE")]
    prose: Option<Language>,
}

impl Parse {
    fn render(&self, line: &str, table: Option<Mix>) -> Result<String, String> {
        let dialect = self.rules.dialect();
        let mut sentence = Grammar { dialect, strict: self.strict }
            .parse(line)
            .map_err(|error| error.to_string())?
            .normalized();
        if let Some(table) = table {
            let seats: Vec<u32> = (self.rules.first_seat().into()..).take(table.seats()).collect();
            let universe = Universe { seats: &seats, roles: &table.kinds().collect::<Vec<_>>() };
            sentence = sentence.expand_any(&universe).map_err(|error| error.to_string())?;
        }
        Ok(match (self.prose, self.speaker) {
            (Some(language), speaker) => sentence
                .prose(speaker.unwrap_or(u32::MAX), language, &|seat| talk::Who::Seat(seat).to_string()),
            (None, Some(speaker)) => sentence.spoken_by(talk::Who::Seat(speaker)).text(dialect),
            (None, None) => sentence.text(dialect),
        })
    }

    fn print(&self, line: &str, table: Option<Mix>) -> std::io::Result<()> {
        match self.render(line.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']), table) {
            Ok(text) => say(format_args!("valid\t{text}")),
            Err(reason) => say(format_args!("invalid\t{reason}")),
        }
    }
}

pub fn main(Command::Parse(args): Command) -> anyhow::Result<()> {
    let (table, mut input) = (args.expand.map(Mix::standard).transpose()?, std::io::stdin().lock());
    // UTF-16, as PowerShell pipes it, cannot be read a line at a time.
    if let [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [_, 0, ..] | [0, ..] = input.fill_buf()? {
        let mut bytes = Vec::new();
        input.take(wire::text::MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
        return Ok(wire::text::decode(&bytes)?.lines().try_for_each(|line| args.print(line, table))?);
    }
    loop {
        let mut line = Vec::new();
        if (&mut input).take(2 * talk::MAX_LENGTH as u64).read_until(b'\n', &mut line)? == 0 {
            return Ok(());
        }
        if !line.ends_with(b"\n") {
            input.skip_until(b'\n')?;
        }
        String::from_utf8_lossy(&line)
            .trim_end_matches(['\r', '\n'])
            .split('\r')
            .try_for_each(|line| args.print(line, table))?;
    }
}
