use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use league::RosterRow;
use source::{PackedBundle, bundles_in, read_text};

use super::show;
use crate::backend::DEFAULT_DATA;
use crate::client::{self, Client};
use crate::output::Format;

#[derive(clap::Args)]
pub struct Args {
    /// The league's name
    league: String,
    /// The entrants' names
    #[arg(required_unless_present = "from", conflicts_with = "from")]
    names: Vec<String>,
    /// A folder of bundles, or a CSV with a `name` column and perhaps `bundle`, `entry` and `house`
    #[arg(long, value_name = "PATH")]
    from: Option<PathBuf>,
    /// Make the named entrants this house agent
    #[arg(long, value_name = "AGENT", conflicts_with = "from")]
    house: Option<String>,
    /// Let them play without taking a rank or a finalist's place, as for sparring
    #[arg(long)]
    unranked: bool,
    /// Accept them after the deadline
    #[arg(long)]
    late: bool,
}

fn read_rows(path: &Path) -> anyhow::Result<Vec<RosterRow>> {
    if path.is_dir() {
        let row = |(name, bundle): (String, PathBuf)| RosterRow {
            name,
            bundle: bundle.to_string_lossy().into_owned(),
            ..Default::default()
        };
        return Ok(bundles_in(path, DEFAULT_DATA.as_ref())?.into_iter().map(row).collect());
    }
    let mut rows = league::parse_roster(&read_text(path)?)
        .map_err(anyhow::Error::msg)
        .with_context(|| path.display().to_string())?;
    for row in rows.iter_mut().filter(|row| !row.bundle.is_empty()) {
        let bundle = path.parent().unwrap_or(path).join(&row.bundle);
        ensure!(
            bundle.exists(),
            "{}: line {}: the bundle {bundle:?} does not exist",
            path.display(),
            row.line
        );
        row.bundle = bundle.to_string_lossy().into_owned();
    }
    Ok(rows)
}

pub async fn main(client: &mut Client, args: Args, format: Format) -> anyhow::Result<()> {
    let named = |name: String| RosterRow {
        name,
        house: args.house.clone().unwrap_or_default(),
        ..Default::default()
    };
    let rows =
        args.from.as_deref().map_or_else(|| Ok(args.names.into_iter().map(named).collect()), read_rows)?;
    let entrants = rows.iter().map(Into::into);
    let request =
        rpc::RegisterRequest { league: args.league.clone(), entrants: entrants.collect(), late: args.late };
    // Printed before the uploads, since a token is shown only once.
    show::tokens(&client.register(request).await?.into_inner().tokens, format)?;
    if args.unranked {
        crate::enrolment::unrank(client, &args.league, rows.iter().map(|row| row.name.clone()).collect())
            .await?;
    }
    for row in rows.into_iter().filter(|row| !row.bundle.is_empty()) {
        let packed = PackedBundle::new(row.bundle.as_ref(), &[])?;
        let header = rpc::SubmitRequest {
            league: args.league.clone(),
            entrant: row.name.clone(),
            entry: row.entry,
            late: args.late,
            ..Default::default()
        };
        if let Some(report) = client::submit(client, header, packed.archive()).await?.report {
            eprintln!("The bundle of {} is {}: {}", row.name, report.verdict, report.reason);
        }
    }
    Ok(())
}
