//! What teams do for themselves: register with an invitation code, and hand in their source and paper.

use std::path::{Path, PathBuf};

use anyhow::ensure;

use super::show;
use crate::client::{self, Client, league_request};
use crate::output::{Format, Grid, or_blank};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Print a new code with which teams can register themselves. It ends the earlier one
    Invite {
        /// The league's name
        league: String,
        /// Only end the earlier code
        #[arg(long)]
        close: bool,
    },
    /// Register your team with an invitation code, and print its token
    SignUp {
        /// The league's name
        league: String,
        /// Your team's name
        name: String,
        /// The code that the organizer has given you
        #[arg(long, env = "WOLFLEAGUE_INVITATION", hide_env_values = true)]
        code: String,
    },
    /// Hand in a finalist's source, its paper, the name of its licence, or several of them
    #[command(group = clap::ArgGroup::new("parts").required(true).multiple(true))]
    HandIn {
        /// The league's name
        league: String,
        /// Whose they are. An entrant's token says so itself
        #[arg(long, value_name = "NAME")]
        entrant: Option<String>,
        /// An archive, or a folder
        #[arg(long, group = "parts", value_name = "PATH")]
        source: Option<PathBuf>,
        /// The paper on your algorithm
        #[arg(long, group = "parts", value_name = "FILE")]
        paper: Option<PathBuf>,
        /// The licence of your source, such as MIT
        #[arg(long, group = "parts", alias = "license", value_name = "NAME")]
        licence: Option<String>,
    },
    /// List what each finalist has handed in, and what it has not
    Materials {
        /// The league's name
        league: String,
        /// Also save it all as a tar
        #[arg(long, value_name = "FILE")]
        out: Option<PathBuf>,
    },
}

fn print_materials(finalists: &[rpc::Materials], format: Format) -> anyhow::Result<()> {
    let mut grid = Grid::new(["entrant", "source", "paper", "licence", "missing"]);
    for one in finalists {
        let [source, paper] =
            [&one.source, &one.paper].map(|file| or_blank(file.as_ref().map(|file| &file.file_name)));
        grid.push([
            one.entrant.clone(),
            source,
            paper,
            or_blank(one.licence.as_ref()),
            one.missing().join(" "),
        ]);
    }
    grid.print_as(format, &finalists)
}

async fn hand_in_file(
    client: &mut Client,
    mut head: rpc::HandInRequest,
    path: &Path,
) -> anyhow::Result<rpc::Materials> {
    let (scratch, mut file) = (tempfile::tempdir()?, path.to_owned());
    head.file_name = path.canonicalize()?.file_name().unwrap_or_default().to_string_lossy().into_owned();
    if path.is_dir() {
        file = scratch.path().join("packed");
        bundle::pack(path, &file, &[crate::backend::DEFAULT_DATA.into()])?;
        head.file_name += ".zip";
    }
    let parts = client::chunks(&file)?.map(|data| rpc::HandInRequest { data, ..Default::default() });
    Ok(client.hand_in(tokio_stream::iter([head].into_iter().chain(parts))).await?.into_inner())
}

pub async fn main(client: &mut Client, command: Command, format: Format) -> anyhow::Result<()> {
    match command {
        Command::Invite { league, close } => {
            let invitation = client.invite(rpc::InviteRequest { league, close }).await?.into_inner();
            let mut grid = Grid::new(["code"]);
            grid.push([invitation.code.clone()]);
            if close && format == Format::Table { Ok(()) } else { grid.print_as(format, &invitation) }
        }
        Command::SignUp { league, name, code } => show::tokens(
            &[client.sign_up(rpc::SignUpRequest { league, code, name }).await?.into_inner()],
            format,
        ),
        Command::HandIn { league, entrant, source, paper, licence } => {
            let whose = rpc::HandInRequest { league, entrant: or_blank(entrant), ..Default::default() };
            let (files, mut materials) = ([("source", source), ("paper", paper)], None);
            for path in files.iter().filter_map(|(_, path)| path.as_ref()) {
                ensure!(path.exists(), "{} does not exist", path.display());
            }
            for (kind, path) in files {
                let Some(path) = path else { continue };
                let head = rpc::HandInRequest { kind: kind.to_owned(), ..whose.clone() };
                materials = Some(hand_in_file(client, head, &path).await?);
            }
            if let Some(licence) = licence {
                let request = tokio_stream::iter([rpc::HandInRequest { licence, ..whose }]);
                materials = Some(client.hand_in(request).await?.into_inner());
            }
            print_materials(materials.as_slice(), format)
        }
        Command::Materials { league, out } => {
            let listed = client.list_materials(league_request(&league)).await?.into_inner();
            if let Some(out) = out {
                client::save(client.export_materials(league_request(&league)).await?.into_inner(), &out)
                    .await?;
                eprintln!("Wrote {}.", out.display());
            }
            print_materials(&listed.finalists, format)
        }
    }
}
