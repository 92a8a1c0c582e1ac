//! A list of entrants, as spreadsheets save it.

mod totals;

use unicode_normalization::UnicodeNormalization;

use crate::{DistinctNames, MAX_ENTRANTS, check_name};

/// The heading may come after a title and blank rows.
const MAX_ROWS_ABOVE_HEADING: usize = 20;

const NAME: &[&str] = &["name", "team", "teamname", "entrant", "名前", "チーム", "チーム名"];

/// Empty where the file has no such column.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct RosterRow {
    pub line: u64,
    pub name: String,
    pub bundle: String,
    pub entry: String,
    pub house: String,
}

fn column(heading: &csv::StringRecord, names: &[&str]) -> Option<usize> {
    let plain = |cell: &str| cell.nfkc().collect::<String>().to_lowercase().replace([' ', '_', '-'], "");
    heading.iter().position(|cell| names.contains(&plain(cell).as_str()))
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = csv::StringRecord> {
    let mut builder = csv::ReaderBuilder::new();
    // Reading text from memory with any number of cells a row cannot fail.
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All)
        .from_reader(text.as_bytes())
        .into_records()
        .flatten()
}

/// A blank row, or Markdown's fence around the list or rule under its heading.
fn is_decoration(record: &csv::StringRecord) -> bool {
    let is_rule = |cell: &str| cell.contains("---") && cell.trim_matches(['-', ':']).is_empty();
    record.iter().all(|cell| cell.is_empty() || cell == "```" || is_rule(cell))
}

fn duplicate(line: u64, name: &str, first: &RosterRow) -> String {
    let start = format!("line {line}: duplicate name {name:?}");
    if first.name == name {
        format!("{start}: it is taken on line {}", first.line)
    } else {
        format!("{start}: it looks the same as {:?} on line {}; delete or rename one", first.name, first.line)
    }
}

/// Cells may be parted by commas, semicolons, tabs or bars. Other columns are ignored.
pub fn parse_roster(text: &str) -> Result<Vec<RosterRow>, String> {
    let headed = |delimiter| {
        let (row, heading) = records(text, delimiter)
            .take(MAX_ROWS_ABOVE_HEADING)
            .enumerate()
            .find(|(_, row)| column(row, NAME).is_some())?;
        Some((delimiter, row, heading))
    };
    // With one column every delimiter fits, and the last of equals wins.
    let found =
        [b'|', b'\t', b';', b','].into_iter().filter_map(headed).max_by_key(|(.., heading)| heading.len());
    let (delimiter, above, heading) = found.ok_or("there is no heading row with a `name` column")?;
    let columns =
        [NAME, &["bundle", "file"], &["entry", "class"], &["house"]].map(|names| column(&heading, names));
    let mut rows: Vec<RosterRow> = Vec::new();
    let (mut names, mut records_above) = (DistinctNames::default(), Vec::new());
    for record in
        records(text, delimiter).skip(above + 1).filter(|record| *record != heading && !is_decoration(record))
    {
        let line = record.position().map_or(0, csv::Position::line);
        let [name, bundle, entry, house] =
            columns.map(|column| column.and_then(|at| record.get(at)).unwrap_or_default().to_owned());
        // Our own CSV keeps a spreadsheet from taking a name for a formula this way.
        let name = name
            .strip_prefix('\'')
            .filter(|rest| rest.starts_with(['=', '+', '-', '@']))
            .unwrap_or(&name)
            .to_owned();
        // A row that has an agent is a team's, whatever its name. A total may count the agents.
        let has_agent = [&bundle, &entry, &house].iter().any(|cell| cell.contains(char::is_alphabetic));
        let total_label =
            columns[0].and_then(|name_column| totals::label(&record, name_column, &records_above));
        if let Some(label) = total_label.filter(|_| !has_agent) {
            return Err(format!(
                "line {line}: the row {label:?} looks like a total, not a team; delete the row, or if it is a \
                 team, register that by its name"
            ));
        }
        check_name(&name).map_err(|problem| format!("line {line}: {problem}"))?;
        if record.iter().skip(heading.len()).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "line {line} has more cells than the heading; put a name that holds a separator in quotes"
            ));
        }
        if let Some(first) = names.add(&name).and_then(|earlier| rows.iter().find(|row| row.name == earlier))
        {
            return Err(duplicate(line, &name, first));
        }
        if rows.len() == MAX_ENTRANTS {
            return Err(format!("line {line}: a league has at most {MAX_ENTRANTS} entrants"));
        }
        rows.push(RosterRow { line, name, bundle: bundle.replace('\\', "/"), entry, house });
        records_above.push(record);
    }
    if rows.is_empty() { Err("there are no entrants under the heading".to_owned()) } else { Ok(rows) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_gives_the_same_entrants() {
        for text in [
            "name,bundle\n\"Wolves, Inc\",a/b.zip\n=人狼,\n",
            "Spring contest;;\n;;\nE-mail;Team Name;Bundle\nx@example.org; Wolves, Inc ;a\\b.zip\n;;\n;'=人狼\n",
            "```csv\nname,bundle\n\"Wolves, Inc\",a/b.zip\n=人狼,\n```\n",
            "| Name | File |\n| :--- | --- |\n| Wolves, Inc | a/b.zip |\n| =人狼 | |\n",
            "sep=\t\nチーム名\tFILE\nWolves, Inc\ta/b.zip\n=人狼",
        ] {
            let rows: Vec<_> =
                parse_roster(text).unwrap().into_iter().map(|row| row.name + "|" + &row.bundle).collect();
            assert_eq!(rows, ["Wolves, Inc|a/b.zip", "=人狼|"]);
        }
    }

    #[test]
    fn mistakes_name_their_line() {
        assert!(parse_roster("alpha\nbeta").unwrap_err().contains("no heading"));
        assert!(parse_roster("name\na\nb\na").unwrap_err().starts_with("line 4: duplicate"));
        assert!(parse_roster("name\nWolves, Inc").unwrap_err().starts_with("line 2 has more cells"));
        assert!(parse_roster("name,bundle\n,a.zip").unwrap_err().starts_with("line 2: a name has"));
    }
}
