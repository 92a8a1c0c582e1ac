//! Plays a league of remote teams in this process.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Context;
use coordinator::{Caller, TokenRole};
use worker::Stop;

use super::{Local, WORKER_NAME, work_until};
use crate::client::{self, Client};
use crate::door::DoorArgs;
use crate::settings::secret_file;

/// Each team's token, by its name.
fn tokens_in(path: &Path) -> BTreeMap<String, String> {
    std::fs::read(path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default()
}

impl Local {
    /// Whether the file has a good token of this league, or `None` if it has no good token at all.
    async fn holds_tokens_of(&self, path: &Path, league: &str) -> Option<bool> {
        for token in tokens_in(path).values() {
            if let Ok(holder) = self.coordinator.authenticate(Some(token)).await
                && let Some((its_league, _)) = holder.entrant()
            {
                return Some(its_league == league);
            }
        }
        None
    }

    /// The leagues of a data folder have teams.json, teams-2.json and so on. Only the file has a token's secret, so
    /// one with another league's is never replaced.
    async fn teams_file(&self, league: &str) -> PathBuf {
        let (folder, mut unused) = (&self.args.data.data, None);
        let (mut path, mut number) = (folder.join("teams.json"), 1);
        while path.exists() {
            match self.holds_tokens_of(&path, league).await {
                Some(true) => return path,
                Some(false) => {}
                None => unused = unused.or(Some(path)),
            }
            number += 1;
            path = folder.join(format!("teams-{number}.json"));
        }
        unused.unwrap_or(path)
    }

    /// Keeps the tokens that are still good, so that teams can connect again after a restart.
    async fn hand_out_tokens(&self, league: &rpc::League, path: &Path) -> anyhow::Result<()> {
        let (earlier, mut tokens) = (tokens_in(path), BTreeMap::new());
        for team in &league.remote_teams {
            let holder = self.coordinator.authenticate(earlier.get(&team.name).map(String::as_str)).await;
            let token = if holder.is_ok_and(|holder| holder.entrant() == Some((&league.name, &team.name))) {
                earlier[&team.name].clone()
            } else {
                let request = rpc::CreateTokenRequest {
                    role: TokenRole::Entrant.to_string(),
                    label: team.name.clone(),
                    league: league.name.clone(),
                    entrant: team.name.clone(),
                };
                self.coordinator.create_token(&Caller::local(), request).await?.secret
            };
            tokens.insert(&team.name, token);
        }
        let file = secret_file(path).with_context(|| path.display().to_string())?;
        Ok(serde_json::to_writer_pretty(file, &tokens)?)
    }

    /// Starts or resumes the league, and hosts its games until it has finished.
    pub async fn host_to_end(
        &mut self,
        client: &mut Client,
        name: &str,
        door: &DoorArgs,
    ) -> anyhow::Result<()> {
        let door = door.open().await?;
        let file = self.teams_file(name).await;
        self.hand_out_tokens(&self.coordinator.league(name).await?, &file).await?;
        eprintln!("Teams connect to {} with their tokens, which are in {}", door.url(), file.display());
        client::run_to_end(client, name).await?;
        let connection = self.connect(TokenRole::Worker).await?;
        let options = worker::remote::Options { name: WORKER_NAME.to_owned(), league: name.to_owned() };
        let stop = Stop { abort: self.interrupt.child_token(), ..Default::default() };
        work_until(
            worker::remote::serve(&connection, door, options, stop.clone()),
            &stop,
            client::await_end(client, name),
        )
        .await
    }
}
