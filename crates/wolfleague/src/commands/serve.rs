//! `wolfleague serve`: games for agents that their owners run, perhaps in a debugger.

mod nlp;

use std::net::{IpAddr, Ipv4Addr, TcpListener};
use std::path::PathBuf;

use anyhow::{Context, ensure};
use game::{Game, Mix, Reply, Role, Rules, Seat, Seeded};
use league::Seed;
use rand::seq::SliceRandom;
use wire::{Announced, Encoder};

use super::RulesArgs;
use crate::output::{Grid, LogFolder, say};
use crate::tcp_agent::TcpAgent;

#[derive(clap::Args)]
pub struct Args {
    /// The port that agents connect to [default: 10000, or 8080 under nlp]
    #[arg(short, long)]
    port: Option<u16>,
    /// The size of the table [default: 15, or 5 under nlp]
    #[arg(short = 'n', long)]
    seats: Option<usize>,
    /// How many agents to wait for. House agents take the other seats
    #[arg(short, long, default_value_t = 1, value_name = "N")]
    agents: usize,
    /// How many games to play, as one set. Under nlp, agents connect again for each
    #[arg(short, long, default_value_t = 1, value_name = "N")]
    games: u32,
    /// The house agent for the other seats
    #[arg(long, default_value = house::FILLER, value_name = "AGENT")]
    house: String,
    /// The address to listen on. Whoever can reach it can take a seat
    #[arg(long, default_value_t = Ipv4Addr::LOCALHOST.into(), value_name = "IP")]
    listen: IpAddr,
    /// Write each game's log to this folder, or to run-2 and so on within it if it has an earlier run's
    #[arg(long, value_name = "DIR")]
    log: Option<PathBuf>,
    /// The same number gives the same deals and chances [default: random]
    #[arg(long)]
    seed: Option<i64>,
    #[command(flatten)]
    rules: RulesArgs,
}

enum Agent {
    Remote(TcpAgent),
    House(Box<dyn house::Agent>),
}

struct Player {
    name: String,
    requested: Option<Role>,
    agent: Agent,
    wins: u32,
}

fn play(game: &mut Game, players: &mut [Player], chance: &mut Seeded) -> anyhow::Result<()> {
    let mut encoder =
        Encoder::new(Announced { random_seed: 0, time_limit_ms: league::Limits::default().time_ms });
    while let Some(call) = game.next(chance) {
        let (player, view) = (&mut players[game.position(call.seat)], game.view(call.seat));
        let reply = match &mut player.agent {
            Agent::House(agent) => agent.respond(call.request, &view),
            Agent::Remote(remote) => {
                let mut packet = Vec::new();
                encoder.encode(&view, call.request, &mut packet);
                let line = remote
                    .call(call.request, &packet)
                    .map_err(|error| anyhow::anyhow!("lost {} at {}: {error}", player.name, call.request))?;
                let target =
                    wire::parse_target(&line).and_then(Seat::new).map_or(Reply::Nothing, Reply::Target);
                if call.request.wants_target() { target } else { Reply::Say(line.into()) }
            }
        };
        if let (Err(error), Reply::Say(text)) = (game.answer(reply.clone(), chance), reply) {
            eprintln!(
                "{} said {}, which is invalid and counts as Skip: {error}",
                player.name,
                wire::text::excerpt(&text)
            );
        }
    }
    Ok(())
}

pub fn main(args: Args) -> anyhow::Result<()> {
    if args.rules.is_nlp() {
        return crate::block_on(nlp::main(args));
    }
    let (port, seats) = (args.port.unwrap_or(10000), args.seats.unwrap_or(15));
    let (rules, mix) = (args.rules.read(Rules::for_contest)?, Mix::standard(seats)?);
    mix.check(&rules)?;
    house::check_name(&args.house).map_err(anyhow::Error::msg)?;
    ensure!(args.agents <= seats, "{} agents do not fit at {} seats", args.agents, seats);
    let mut logs = args.log.map(|folder| LogFolder::for_new_games(&folder)).transpose()?;
    let listener =
        TcpListener::bind((args.listen, port)).with_context(|| format!("cannot listen on port {}", port))?;
    eprintln!("Waiting on {} for {} of {} seats.", listener.local_addr()?, args.agents, seats);
    let mut players = Vec::new();
    while players.len() < args.agents {
        match TcpAgent::accept(&listener, rules.rule_set) {
            Ok(agent) => {
                eprintln!("{} has connected.", agent.name);
                let (name, requested) = (agent.name.clone(), agent.requested);
                players.push(Player { name, requested, agent: Agent::Remote(agent), wins: 0 });
            }
            Err(error) => eprintln!("A connection gave no name: {error}"),
        }
    }
    drop(listener);
    let seed = args.seed.map_or_else(Seed::random, Seed::from_number);
    let agents = (args.agents..seats)
        .filter_map(|number| house::create(&args.house, seed.derive("house", number as u64).number()));
    players.extend(agents.map(|agent| Player {
        name: format!("house:{}", args.house),
        requested: None,
        agent: Agent::House(agent),
        wins: 0,
    }));
    let mut rng = seed.derive("deal", 0).rng();
    players.shuffle(&mut rng);
    let (names, requests): (Vec<_>, Vec<_>) =
        players.iter().map(|player| (player.name.clone(), player.requested)).unzip();
    for number in 0..args.games {
        let deal = league::deal_game(mix, &requests, &mut rng);
        let mut game = Game::new(rules, &deal)?;
        let played = play(&mut game, &mut players, &mut Seeded::new(seed.0, number.into()));
        logs.iter_mut().try_for_each(|logs| {
            logs.write_numbered(&wire::log::write(rules.rule_set, game.events(), &names))
        })?;
        played?;
        players
            .iter_mut()
            .zip(&deal)
            .for_each(|(player, role)| player.wins += u32::from(game.winner() == Some(role.team())));
        say(format_args!(
            "Game {number}: {} won on day {}.",
            crate::output::or_blank(game.winner()),
            game.day()
        ))?;
    }
    let mut grid = Grid::new(["Seat", "Name", "Wins"]);
    (rules.first_seat()..)
        .zip(players)
        .for_each(|(seat, player)| grid.push([seat.to_string(), player.name, player.wins.to_string()]));
    Ok(grid.print()?)
}
