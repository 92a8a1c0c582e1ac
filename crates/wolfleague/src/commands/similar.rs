//! `wolfleague similar` and `league similar`: which bundles are alike, and the evidence for that.

use std::path::{Path, PathBuf};

use anyhow::{Context, ensure};
use serde::Serialize;
use similarity::{AlikePair, Likeness, Profile, UnreadableJar};

use crate::client::{self, Client, league_request};
use crate::output::{self, Format, Grid, say};

#[derive(clap::Args)]
pub struct Options {
    /// A published agent to compare with, such as a sample or a past finalist. Repeat it for more
    #[arg(long, value_name = "BUNDLE")]
    reference: Vec<PathBuf>,
    /// Code that anyone may use, beside the platform and the well-known libraries. Repeat it for more
    #[arg(long, value_name = "BUNDLE")]
    library: Vec<PathBuf>,
    /// Report a pair if at least this much of either one's code is in the other
    #[arg(long, default_value_t = 30, value_name = "PERCENT", value_parser = clap::value_parser!(u32).range(0..=100))]
    threshold: u32,
}

#[derive(clap::Args)]
pub struct Args {
    /// Zips, jars, tars or folders
    #[arg(required = true, value_name = "BUNDLE")]
    bundles: Vec<PathBuf>,
    #[command(flatten)]
    options: Options,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Compared<'a> {
    name: &'a str,
    reference: bool,
    files: usize,
    /// Files of the platform and of libraries, which do not count.
    library_files: usize,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    unreadable_jars: &'a [UnreadableJar],
}

#[derive(Serialize)]
struct Pair<'a> {
    first: &'a str,
    second: &'a str,
    second_is_reference: bool,
    #[serde(flatten)]
    likeness: Likeness,
}

#[derive(Serialize)]
struct Report<'a> {
    bundles: Vec<Compared<'a>>,
    pairs: Vec<Pair<'a>>,
}

fn read(
    path: &Path,
    entry: Option<&str>,
    how: fn(&Path, Option<&str>) -> Result<Profile, bundle::Error>,
) -> anyhow::Result<Profile> {
    let (scratch, root) = (tempfile::tempdir()?, tempfile::tempdir()?);
    let packed = scratch.path().join("bundle");
    bundle::unpack(bundle::pack(path, &packed, &[])?, root.path())?;
    Ok(Profile::around_damaged_jars(root.path(), |root| how(root, entry))?)
}

fn warn_of_unreadable_jars(bundle: &str, profile: &Profile) {
    for UnreadableJar { path, reason } in &profile.unreadable_jars {
        output::warn(format_args!("{bundle}: the jar {path:?} is left out of the comparison: {reason}"));
    }
}

/// The code of all these libraries.
fn read_libraries(paths: &[PathBuf]) -> anyhow::Result<Profile> {
    let mut libraries = Vec::new();
    for path in paths {
        let name = path.display().to_string();
        let library = read(path, None, |root, _| Profile::of_library(root)).with_context(|| name.clone())?;
        warn_of_unreadable_jars(&name, &library);
        libraries.push(library);
    }
    Ok(Profile::union(libraries))
}

fn read_all(paths: &[PathBuf]) -> anyhow::Result<Vec<(String, Profile)>> {
    let named = |path: &PathBuf| {
        let profile = read(path, None, Profile::of_agent).with_context(|| path.display().to_string())?;
        Ok((rpc::printable_line(&path.to_string_lossy(), 200), profile))
    };
    paths.iter().map(named).collect()
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}

fn print_evidence(report: &Report<'_>, threshold: u32) -> anyhow::Result<()> {
    for Pair { first, second, second_is_reference, likeness } in &report.pairs {
        let (of_first, of_second) = (percent(likeness.share_of_first), percent(likeness.share_of_second));
        let kind = if *second_is_reference { "the reference " } else { "" };
        say(format_args!(
            "{first} and {kind}{second}: {of_first} of the first is in the second, and {of_second} of the second in the first"
        ))?;
        for file in &likeness.evidence {
            let [own, other] = [&file.first, &file.second].map(|name| rpc::printable_line(name, 200));
            say(format_args!("  {:>4} of {own} is in {other}", percent(file.share)))?;
        }
        say("")?;
    }
    let (count, pairs) = (report.bundles.len(), report.pairs.len());
    say(format_args!(
        "Of {count} bundles, {pairs} pairs share {threshold}% or more. Whether that is copying is for you to judge."
    ))?;
    Ok(())
}

fn report(mut profiles: Vec<(String, Profile)>, options: &Options, format: Format) -> anyhow::Result<()> {
    let entrants = profiles.len();
    profiles.extend(read_all(&options.reference)?);
    if !options.library.is_empty() {
        let libraries = read_libraries(&options.library)?;
        for (_, profile) in &mut profiles {
            profile.leave_out(&libraries);
        }
    }
    let mut report = Report { bundles: Vec::new(), pairs: Vec::new() };
    for (at, (name, profile)) in profiles.iter().enumerate() {
        warn_of_unreadable_jars(name, profile);
        if profile.files() == 0 {
            output::warn(format_args!("{name} has no code of its own that can be compared"));
        }
        report.bundles.push(Compared {
            name,
            reference: at >= entrants,
            files: profile.files(),
            library_files: profile.library_files,
            unreadable_jars: &profile.unreadable_jars,
        });
    }
    let compared: Vec<&Profile> = profiles.iter().map(|(_, profile)| profile).collect();
    let threshold = f64::from(options.threshold) / 100.0;
    for AlikePair { first, second, likeness } in similarity::alike_pairs(&compared, entrants, threshold) {
        report.pairs.push(Pair {
            first: &profiles[first].0,
            second: &profiles[second].0,
            second_is_reference: second >= entrants,
            likeness,
        });
    }
    let most = |pair: &Pair<'_>| pair.likeness.share_of_first.max(pair.likeness.share_of_second);
    report.pairs.sort_by(|a, b| most(b).total_cmp(&most(a)));
    if format == Format::Table {
        return print_evidence(&report, options.threshold);
    }
    let mut grid = Grid::new(["first", "second", "second_is_reference", "share_of_first", "share_of_second"]);
    for pair in &report.pairs {
        let [of_first, of_second] =
            [pair.likeness.share_of_first, pair.likeness.share_of_second].map(|share| format!("{share:.4}"));
        grid.push([
            pair.first.to_owned(),
            pair.second.to_owned(),
            pair.second_is_reference.to_string(),
            of_first,
            of_second,
        ]);
    }
    grid.print_as(format, &report)
}

/// Compares each entrant's bundle that plays, or its latest if none does.
pub async fn in_league(
    client: &mut Client,
    league: &str,
    options: &Options,
    format: Format,
) -> anyhow::Result<()> {
    let (scratch, mut profiles) = (tempfile::tempdir()?, Vec::new());
    for entrant in client.get_league(league_request(league)).await?.into_inner().entrants {
        let who = rpc::EntrantRequest { league: league.to_owned(), entrant: entrant.clone() };
        let dossier = client.get_dossier(who).await?.into_inner();
        let stored = || dossier.bundles.iter().filter(|bundle| !bundle.sha256.is_empty());
        let Some(bundle) = stored().find(|bundle| bundle.current).or(stored().next()) else {
            if dossier.house.is_none() {
                output::warn(format_args!("{entrant} has no bundle to compare"));
            }
            continue;
        };
        let request = rpc::DownloadBundleRequest {
            league: league.to_owned(),
            entrant: entrant.clone(),
            version: bundle.version,
        };
        let file = scratch.path().join("download");
        client::save(client.download_bundle(request).await?.into_inner(), &file).await?;
        match read(&file, Some(bundle.entry.as_str()).filter(|entry| !entry.is_empty()), Profile::of_agent) {
            Ok(profile) => profiles.push((entrant, profile)),
            Err(error) => output::warn(format_args!("the bundle of {entrant} cannot be compared: {error}")),
        }
    }
    report(profiles, options, format)
}

pub fn main(args: Args) -> anyhow::Result<()> {
    ensure!(args.bundles.len() + args.options.reference.len() > 1, "name a second bundle, or a --reference");
    report(read_all(&args.bundles)?, &args.options, args.format)
}
