use std::io::{IsTerminal, Write};
use std::time::Duration;

use league::contest::StageAddress;

use crate::client::{self, ClientArgs};
use crate::output::{self, Format, View};

const REFRESH: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// The league's name
    league: String,
    /// qualifier, finals, practice-N, or practice for the latest round [default: the finals or the qualifier once
    /// they have begun, and the latest round before that]
    #[arg(long)]
    stage: Option<StageAddress>,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Add a table of wins in each role
    #[arg(long)]
    roles: bool,
    #[command(flatten)]
    view: View,
    /// Print it again as it changes, until the stage has ended
    #[arg(long)]
    watch: bool,
    #[command(flatten)]
    client: ClientArgs,
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let (mut client, mut shown) = (args.client.connect()?, None);
    // Until the checks are done, the latest stage is the one before.
    if args.watch && args.stage.is_none() {
        let mut league = client.get_league(client::league_request(&args.league)).await?.into_inner();
        while league.starting {
            eprintln!("The next stage starts when {} bundles have been checked.", league.checks_pending);
            output::missing_runtimes(&league).for_each(|line| eprintln!("{line}"));
            tokio::time::sleep(REFRESH).await;
            league = client::league_again(&mut client, &args.league).await?;
        }
    }
    loop {
        match client::leaderboard_at(
            &mut client,
            &args.league,
            &output::or_blank(args.stage),
            args.view.seats,
        )
        .await
        {
            Ok(board) if shown.as_ref() == Some(&board) => {}
            Ok(board) => {
                if args.watch && args.format == Format::Table && std::io::stdout().is_terminal() {
                    write!(std::io::stdout(), "\x1b[H\x1b[2J")?;
                }
                output::print_boards(&args.league, &[&board], args.format, args.view.by_role, &board)?;
                if args.roles && args.format == Format::Table {
                    output::say("")?;
                    output::print_wins_by_role(&board)?;
                }
                if board.finished || !args.watch {
                    return Ok(());
                }
                shown = Some(board);
            }
            // A watcher waits for the stage to start, and for a coordinator to come back.
            Err(error)
                if args.watch
                    && (shown.is_some()
                        || client.get_league(client::league_request(&args.league)).await.is_ok()) =>
            {
                eprintln!("{}", error.downcast_ref().map_or_else(|| error.to_string(), rpc::describe));
            }
            Err(error) => return Err(error),
        }
        tokio::time::sleep(REFRESH).await;
    }
}
