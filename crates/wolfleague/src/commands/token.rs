use coordinator::TokenRole;

use crate::client::ClientArgs;
use crate::output::{self, Format, Grid, or_blank};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    client: ClientArgs,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Print a new token. Only its hash is kept, so it cannot be shown again
    Create {
        /// organizer, entrant or worker
        role: TokenRole,
        /// Who or what it is for
        #[arg(long)]
        label: Option<String>,
        /// The league of an entrant's token
        #[arg(long, required_if_eq("role", "entrant"))]
        league: Option<String>,
        /// For an entrant's token, whose it is
        #[arg(long, required_if_eq("role", "entrant"), value_name = "NAME")]
        entrant: Option<String>,
    },
    /// List the tokens, without their secrets
    List {
        /// How to print the result
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// Refuse a token from now on
    Revoke {
        /// Its id in `token list`
        id: i64,
    },
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let mut client = args.client.connect()?;
    match args.command {
        Command::Create { role, label, league, entrant } => {
            let [label, league, entrant] = [label, league, entrant].map(Option::unwrap_or_default);
            let token = client
                .create_token(rpc::CreateTokenRequest { role: role.to_string(), label, league, entrant })
                .await?
                .into_inner();
            eprintln!("Created token {}.", token.id);
            Ok(output::say(token.secret)?)
        }
        Command::List { format } => {
            let tokens = client.list_tokens(rpc::ListTokensRequest {}).await?.into_inner().tokens;
            let mut grid = Grid::new(["id", "role", "label", "league", "created_at", "revoked"]);
            for token in tokens.iter().cloned() {
                grid.push([
                    token.id.to_string(),
                    token.role,
                    token.label,
                    or_blank(token.league),
                    token.created_at,
                    token.revoked.to_string(),
                ]);
            }
            grid.print_as(format, &tokens)
        }
        Command::Revoke { id } => Ok(client.revoke_token(rpc::RevokeTokenRequest { id }).await.map(drop)?),
    }
}
