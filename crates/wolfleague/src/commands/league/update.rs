//! `wolfleague league update` and `league file`.

use std::path::PathBuf;

use source::{LeagueSource, Overrides, PackedPlatform};

use crate::backend::DEFAULT_DATA;
use crate::client::{Client, league_request};
use crate::enrolment;
use crate::output::{self, Format, Grid, say};

#[derive(clap::Args)]
pub struct Args {
    /// The whole league file, as it should be now; `league file` prints the present one. Its entrants are not read
    file: PathBuf,
    /// Only say what it would do
    #[arg(long)]
    dry_run: bool,
    /// Go ahead even if it ends or starts a stage, or ends the league
    #[arg(long)]
    yes: bool,
    #[command(flatten)]
    overrides: Overrides,
}

fn show(updated: &rpc::UpdateLeagueResponse, dry_run: bool, format: Format) -> anyhow::Result<()> {
    if updated.changes.is_empty() && format == Format::Table {
        return Ok(say(if dry_run { "Nothing would change." } else { "Nothing has changed." })?);
    }
    let mut grid = Grid::new(["setting", "before", "after"]);
    for change in updated.changes.iter().cloned() {
        grid.push([change.key, change.before, change.after]);
    }
    grid.print_as(format, updated)?;
    let mut remarks: Vec<String> =
        updated.consequences.iter().map(|what| format!("This update {what}.")).collect();
    if updated.rechecks > 0 {
        remarks.push(format!(
            "{} bundles {} checked again.",
            updated.rechecks,
            if dry_run { "would be" } else { "are being" }
        ));
    }
    if dry_run {
        let advice = if updated.needs_confirmation { " The update needs --yes." } else { "" };
        remarks.push(format!("This was a dry run, and nothing has changed.{advice}"));
    }
    match format {
        _ if remarks.is_empty() => {}
        Format::Table => say(format_args!("\n{}", remarks.join("\n")))?,
        Format::Csv => eprintln!("{}", remarks.join("\n")),
        Format::Json => {}
    }
    Ok(())
}

pub async fn main(client: &mut Client, args: Args, format: Format) -> anyhow::Result<()> {
    let source = LeagueSource::load(&args.file, &args.overrides, None, DEFAULT_DATA.as_ref())?;
    let platform = PackedPlatform::new(&source)?;
    // After a dry run nothing refers to it, and the coordinator deletes it again.
    enrolment::upload(client, &platform).await?;
    let update = rpc::UpdateLeagueRequest { league_file: source.text, platform: Some(platform.hashes) };
    let request =
        rpc::AmendLeagueRequest { update: Some(update), dry_run: args.dry_run, confirmed: args.yes };
    show(client.amend_league(request).await?.get_ref(), args.dry_run, format)
}

pub async fn print_file(client: &mut Client, league: &str, format: Format) -> anyhow::Result<()> {
    let file = client.get_league_file(league_request(league)).await?.into_inner();
    if format == Format::Json { output::json(&file) } else { Ok(say(file.text.trim_end())?) }
}
