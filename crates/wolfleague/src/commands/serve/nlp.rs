//! `wolfleague serve --rules nlp`: the natural-language division's server, for a team's own testing.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::{Context, ensure};
use league::Seed;
use tokio::sync::mpsc;
use wire::nlp::log::Ending;
use worker::remote::{Door, Occupant, OnLoss, Outcome, Peer, ROLL_CALL_PATIENCE, Table};

use super::Args;
use crate::output::{LogFolder, say};

const DEFAULT_PORT: u16 = 8080;
const DEFAULT_SEATS: usize = 5;
const HOUSE: &str = "house";

/// Lets in whoever connects, with or without a token.
async fn keep_door(door: &Door, arrivals: mpsc::UnboundedSender<Peer>) -> std::convert::Infallible {
    loop {
        let ((_, knocking), arrivals) = (door.accept().await, arrivals.clone());
        tokio::spawn(async move {
            let peer = match knocking.await {
                Some(knock) => knock.admit().await,
                None => None,
            };
            match peer {
                // This fails only once the last game has been played.
                Some(peer) => _ = arrivals.send(peer),
                None => eprintln!("A connection gave no name."),
            }
        });
    }
}

/// Waits until `agents` are connected at once. House agents take the other seats.
async fn gather(arrivals: &mut mpsc::UnboundedReceiver<Peer>, agents: usize, seats: usize) -> Vec<Occupant> {
    let mut peers: Vec<Peer> = Vec::new();
    while peers.len() < agents {
        peers.extend(arrivals.recv().await);
        peers.retain(|peer| peer.why_lost().is_none());
        if peers.len() == agents {
            for peer in std::mem::take(&mut peers) {
                if peer.answers_within(ROLL_CALL_PATIENCE).await {
                    peers.push(peer);
                }
            }
        }
    }
    let remote = |peer: Peer| {
        let name =
            if peer.name.is_empty() { "agent".to_owned() } else { rpc::printable_line(&peer.name, 64) };
        Occupant { team: wire::nlp::team_of(&name).to_owned(), name, peer: Some(peer) }
    };
    let house = |number| Occupant { team: HOUSE.to_owned(), name: format!("{HOUSE}{number}"), peer: None };
    peers.into_iter().map(remote).chain((1..=seats - agents).map(house)).collect()
}

fn tell_of(number: u32, outcome: &Outcome) -> anyhow::Result<()> {
    let name = |position: u32| &outcome.record.seats[position as usize].name;
    for conduct in &outcome.conduct {
        conduct.violations.iter().for_each(|slip| eprintln!("{}: {}", name(conduct.position), slip.detail));
    }
    for lost in &outcome.lost {
        eprintln!("{} was lost: {}", name(lost.position), lost.fault);
    }
    let ending = Ending::of(&outcome.game);
    let winner = ending.winner.map_or("nobody", |team| team.word());
    let roles = outcome.conduct.iter().map(|one| &outcome.record.seats[one.position as usize]);
    let roles: String = roles.map(|one| format!(" {} was {}.", one.name, one.role)).collect();
    Ok(say(format_args!("Game {number}: {winner} won on day {}.{roles}", ending.day.saturating_sub(1)))?)
}

pub async fn main(args: Args) -> anyhow::Result<()> {
    let setup = args.rules.read_nlp()?;
    let seats = args.seats.or(setup.table.map(|table| table.seats())).unwrap_or(DEFAULT_SEATS);
    let (mix, settings) = (setup.table_of(seats).map_err(anyhow::Error::msg)?, Arc::new(setup.settings));
    ensure!(args.agents <= seats, "{} agents do not fit at {seats} seats", args.agents);
    let mut folder = args.log.as_deref().map(LogFolder::for_new_games).transpose()?;
    let address = SocketAddr::new(args.listen, args.port.unwrap_or(DEFAULT_PORT));
    let door = Door::open(address, None).await.map_err(anyhow::Error::msg)?;
    eprintln!("Waiting on {} for {} of {seats} seats.", door.url(), args.agents);
    let (seed, (sender, mut arrivals)) =
        (args.seed.map_or_else(Seed::random, Seed::from_number), mpsc::unbounded_channel());
    let playing = async {
        for number in 0..args.games {
            let (seed, mut occupants) =
                (seed.derive("game", number.into()), gather(&mut arrivals, args.agents, seats).await);
            let mut rng = seed.derive("deal", 0).rng();
            // Whoever connects first must not decide the seats.
            occupants.sort_by(|a, b| a.name.cmp(&b.name));
            game::draws::shuffle(&mut occupants, &mut rng);
            let roles = league::deal_game(mix, &vec![None; seats], &mut rng);
            let table = Table::new(settings.clone(), &roles, occupants, seed, OnLoss::PlayOn);
            let outcome = table.map_err(anyhow::Error::msg)?.play().await;
            if let Some(folder) = &mut folder {
                let (log, json) = outcome
                    .record
                    .files(settings.clone())
                    .map_err(anyhow::Error::msg)
                    .context("cannot write the logs")?;
                folder.write_pair(&outcome.record.file_stem(), &log, &json)?;
            }
            tell_of(number, &outcome)?;
        }
        anyhow::Ok(())
    };
    let played = tokio::select! {
        played = playing => played,
        never = keep_door(&door, sender) => match never {},
    };
    drop(arrivals);
    door.close().await;
    played
}
