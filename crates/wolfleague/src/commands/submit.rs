use std::path::PathBuf;
use std::time::Duration;

use anyhow::ensure;
use source::PackedBundle;

use crate::client::{self, ClientArgs};
use crate::output;
use crate::retry::{PATIENCE, persist};

#[derive(clap::Args)]
pub struct Args {
    /// The league's name
    league: String,
    /// A zip, a jar, a tar or a folder
    bundle: PathBuf,
    /// The class, script or program to run [default: the only one that fits]
    #[arg(long)]
    entry: Option<String>,
    /// Whose it is. An entrant's token says so itself
    #[arg(long, value_name = "NAME")]
    entrant: Option<String>,
    /// Accept it after the deadline (organizer only)
    #[arg(long)]
    late: bool,
    /// Return once it is stored, without waiting for a worker to check it
    #[arg(long)]
    no_wait: bool,
    #[command(flatten)]
    client: ClientArgs,
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    ensure!(args.bundle.exists(), "the bundle {} does not exist", args.bundle.display());
    let (mut client, packed) =
        (args.client.connect()?, PackedBundle::new(&args.bundle, &[crate::backend::DEFAULT_DATA.into()])?);
    let who = rpc::EntrantRequest { league: args.league, entrant: args.entrant.unwrap_or_default() };
    let (league, entrant, entry) = (who.league.clone(), who.entrant.clone(), args.entry.unwrap_or_default());
    let header = rpc::SubmitRequest { league, entrant, entry, late: args.late, ..Default::default() };
    let stored = client::submit(&mut client, header, packed.archive()).await?;
    if stored.report.is_none() {
        eprintln!("Version {} is stored, and waits for a worker to check it.", stored.version);
        let league = client::league_again(&mut client, &who.league).await?;
        output::missing_runtimes(&league).for_each(|line| eprintln!("{line}"));
    }
    loop {
        let bundles = persist(PATIENCE, async || client::bundles(&mut client, &who).await).await?;
        match bundles
            .iter()
            .find(|bundle| bundle.version == stored.version)
            .and_then(|bundle| bundle.report.as_ref())
        {
            None if args.no_wait => return Ok(()),
            None => tokio::time::sleep(Duration::from_millis(500)).await,
            Some(report) => {
                output::print_check(report)?;
                match bundles.iter().find(|bundle| bundle.current) {
                    Some(current) => {
                        output::say(format_args!("Version {} is the one that plays.", current.version))?
                    }
                    None => output::say("No version has passed yet.")?,
                }
                return crate::succeed_if(report.has_passed());
            }
        }
    }
}
