//! Plays a league of remote teams in this process.

use std::collections::BTreeMap;

use anyhow::Context;
use coordinator::{Caller, TokenRole};
use worker::Stop;

use super::{Local, WORKER_NAME, work_until_the_end};
use crate::client::{self, Client};
use crate::door::DoorArgs;
use crate::settings::secret_file;

/// The file in the data folder with each team's token.
const TEAMS_FILE: &str = "teams.json";

impl Local {
    /// Keeps the tokens that are still good, so that teams can connect again after a restart.
    async fn hand_out_tokens(&self, league: &rpc::League) -> anyhow::Result<()> {
        let path = self.args.data.data.join(TEAMS_FILE);
        let earlier = std::fs::read(&path).ok().and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let (earlier, mut tokens): (BTreeMap<String, String>, _) =
            (earlier.unwrap_or_default(), BTreeMap::new());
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
        let file = secret_file(&path).with_context(|| path.display().to_string())?;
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
        self.hand_out_tokens(&self.coordinator.league(name).await?).await?;
        let file = self.args.data.data.join(TEAMS_FILE);
        eprintln!("Teams connect to {} with their tokens, which are in {}", door.url(), file.display());
        client::run_to_end(client, name).await?;
        let connection = self.connect(TokenRole::Worker).await?;
        let options = worker::remote::Options { name: WORKER_NAME.to_owned(), league: name.to_owned() };
        let stop = Stop { abort: self.interrupt.child_token(), ..Default::default() };
        work_until_the_end(
            worker::remote::serve(&connection, door, options, stop.clone()),
            &stop,
            client,
            name,
        )
        .await
    }
}
