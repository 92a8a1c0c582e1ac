//! `wolfleague league verify`: deals a finished league again, replays every log, and recounts the standings.
//! All of that happens here, so it takes the coordinator's word for none of it.

use std::collections::{BTreeMap, HashMap};

use anyhow::{Context, bail, ensure};
use game::{Role, Team};
use league::{
    Contender, Deal, Dealt, Method, Planner, Ranking, Seed, Settings, SizedRecord, StageKind, Step, Totals,
};
use serde::Serialize;
use wire::log::Log;

use crate::client::{self, Client};
use crate::output::{Format, Grid, say};

#[derive(Default, Serialize)]
struct StageReport {
    stage: String,
    matches: u64,
    games: u64,
    /// Played before the organizer changed the field. Their seats and roles follow from the seed, given
    /// who was at the table.
    matches_before_a_decision: u64,
    /// Imported, or dealt from a state of the stage that is no longer on record. Their games are replayed.
    matches_not_dealt_again: u64,
}

/// What a log shows of its game.
struct Logged {
    roles: Vec<Role>,
    winner: Option<Team>,
    names: Vec<String>,
}

/// Goes through one stage, match by match.
struct Audit {
    settings: Settings,
    kind: StageKind,
    stage_seed: Seed,
    contenders: Vec<rpc::Contender>,
    /// `None` for imported games, which were not dealt from the seed.
    planner: Option<Planner>,
    next_number: u32,
    method: Method,
    /// By contender, and then by table size.
    tallies: HashMap<i32, BTreeMap<u32, Totals>>,
    report: StageReport,
}

fn read_match(one: &rpc::DealtMatch) -> anyhow::Result<Dealt> {
    let roles = league::decode_roles(&one.roles).context("its roles cannot be read")?;
    ensure!(!one.seats.is_empty() && roles.len() >= one.seats.len(), "it has no seats or no games");
    let table = one.seats.iter().map(|&id| Some(id).filter(|&id| id != 0)).collect();
    Ok(Dealt {
        deal: Deal { table, roles },
        counted: one.counted,
        forfeits: one.forfeits.clone(),
        pinned: one.pinned,
    })
}

impl Audit {
    fn new(seed: Seed, kind: StageKind, head: rpc::Deals) -> anyhow::Result<Self> {
        let settings: Settings =
            serde_json::from_str(&head.settings).context("the settings cannot be read")?;
        let contender = |one: &rpc::Contender| Contender {
            id: one.id,
            role: one.role.as_deref().and_then(Role::from_word),
            out: one.excluded,
        };
        let field: Vec<Contender> = head.contenders.iter().map(contender).collect();
        let stage_seed = seed.derive(kind.word(), head.round.into());
        let method = if head.method.is_empty() {
            Method::Original
        } else {
            head.method.parse().map_err(anyhow::Error::msg)?
        };
        let is_imported = settings.qualifier.min_games == 0;
        let mut audit = Self {
            stage_seed,
            planner: (!is_imported)
                .then(|| Planner::with_method(method, &settings, kind, head.min_games, stage_seed, &field)),
            settings,
            method,
            kind,
            contenders: head.contenders,
            next_number: 0,
            tallies: HashMap::new(),
            report: StageReport { stage: kind.to_string(), ..Default::default() },
        };
        for loss in head.losses {
            audit.count(loss.entrant_id, loss.seats, loss.role.parse().map_err(anyhow::Error::msg)?, false);
        }
        Ok(audit)
    }

    fn deal_again(&mut self, number: u32, dealt: &Dealt) -> anyhow::Result<()> {
        self.report.matches += 1;
        let Some(planner) = &mut self.planner else {
            self.report.matches_not_dealt_again += 1;
            return Ok(());
        };
        if dealt.pinned && planner.follows_from_its_table(number.into(), &dealt.deal) {
            self.report.matches_before_a_decision += 1;
        } else if dealt.pinned {
            // Only a random draw depends on nothing but the field.
            let is_random = self.kind != StageKind::Finals
                && self.settings.qualifier.schedule == league::Schedule::Random;
            ensure!(!is_random, "the seed deals other seats or roles to that table");
            self.report.matches_not_dealt_again += 1;
        }
        let step = planner.step(Some(dealt).filter(|_| number == self.next_number));
        match step {
            Step::Keep => self.next_number += 1,
            Step::End if dealt.pinned => {}
            Step::End => bail!("the seed ends the stage before it"),
            Step::Deal(_) if number == self.next_number => {
                bail!("the seed deals another table or other roles")
            }
            Step::Deal(_) => bail!("match {} is missing before it", self.next_number),
        }
        Ok(())
    }

    fn read_log(&self, text: &str) -> anyhow::Result<Logged> {
        let unreadable = |error| anyhow::anyhow!("its log: {error}");
        let broken = |error| anyhow::anyhow!("its log breaks the rules at {error}");
        let Some(terms) = &self.settings.nlp else {
            let log = Log::parse(self.settings.rules.rule_set, text).map_err(unreadable)?;
            let game = log.verify(self.settings.rules).map_err(broken)?.game;
            let roles = game.seats().iter().map(|seat| game.role(seat)).collect();
            return Ok(Logged { roles, winner: game.winner(), names: log.names });
        };
        let log = wire::nlp::log::Log::parse(text).map_err(unreadable)?;
        let game = match self.planner {
            Some(_) => wire::nlp::verify(&log, terms.game.clone().into()),
            None => wire::nlp::verify_as_told(&log),
        };
        let roles = log.players.iter().map(|player| player.role).collect();
        Ok(Logged { roles, winner: game.map_err(broken)?.winner(), names: log.names })
    }

    fn count(&mut self, entrant: i32, seats: u32, role: Role, has_won: bool) {
        let tally =
            &mut self.tallies.entry(entrant).or_default().entry(seats).or_default().by_role[role as usize];
        tally.games += 1;
        tally.points += u64::from(has_won);
    }

    fn replay(&mut self, table: &[Option<i32>], roles: &[Role], game: &rpc::Game) -> anyhow::Result<()> {
        let log = self.read_log(&game.log)?;
        ensure!(log.roles == roles, "its log has other roles than were dealt");
        ensure!(
            log.winner.map_or("NONE", Team::word) == game.winner,
            "its log has another winner than is stored"
        );
        for ((id, &role), logged) in table.iter().zip(roles).zip(&log.names) {
            let Some(one) = self.contenders.iter().find(|one| Some(one.id) == *id) else { continue };
            let is_its_connection = self.settings.nlp.is_some()
                && [logged.as_str(), wire::nlp::team_of(logged)]
                    .contains(&wire::nlp::log::as_field(&one.name).as_str());
            ensure!(
                one.name == *logged || is_its_connection,
                "its log has {logged:?} in the seat of {:?}",
                one.name
            );
            self.count(one.id, table.len() as u32, role, log.winner == Some(role.team()));
        }
        self.report.games += 1;
        Ok(())
    }

    /// The roles that a match was played with.
    fn roles_played(&self, one: &rpc::DealtMatch, scheduled: &[Role]) -> Vec<Role> {
        if self.settings.nlp.is_none() {
            return scheduled.to_vec();
        }
        league::nlp::deal_for_attempt(
            self.stage_seed.derive("match", one.number.into()),
            one.attempt,
            scheduled,
        )
        .1
    }

    /// Ranks the recounted games, and compares that with the published table.
    fn recount(&self, seed: Seed, board: &rpc::Leaderboard) -> anyhow::Result<()> {
        let row_of = |name: &str| board.standings.iter().find(|row| row.name == name);
        let mut records = Vec::new();
        for one in &self.contenders {
            let row = row_of(&one.name).with_context(|| format!("{:?} is not in the standings", one.name))?;
            records.push(SizedRecord {
                name: one.dealt_as.clone(),
                status: row.status.parse().map_err(anyhow::Error::msg)?,
                reason: None,
                sizes: self.tallies.get(&one.id).cloned().unwrap_or_default(),
            });
        }
        let lots = seed.derive("lots", 0);
        let table =
            Ranking { method: self.method, games_per_set: 1, advance: board.advance, lots }.rank(&records);
        ensure!(table.len() == board.standings.len(), "the standings have an entrant that was not dealt in");
        for one in &self.contenders {
            let recounted = table.iter().find(|ranked| ranked.standing.record.name == one.dealt_as);
            let recounted = recounted.map(|league::Ranked { standing, average, .. }| {
                (standing.rank, standing.total.games, standing.total.points, *average)
            });
            let published = row_of(&one.name).map(|row| (row.rank, row.games, row.points, row.average));
            ensure!(
                recounted == published,
                "the rank, games, points and average of {:?} are published as {published:?}, but its games give {recounted:?}",
                one.name
            );
        }
        ensure!(
            board.games == self.report.games,
            "it is said to have {} games, but has {}",
            board.games,
            self.report.games
        );
        Ok(())
    }
}

async fn verify_stage(
    client: &mut Client,
    league: &str,
    seed: Seed,
    kind: StageKind,
) -> anyhow::Result<(StageReport, rpc::Leaderboard)> {
    let (league, stage) = (league.to_owned(), kind.to_string());
    let board = client::leaderboard(client, &league, &stage).await?;
    let request = rpc::StageRequest { league: league.clone(), stage: stage.clone(), seats: 0 };
    // The deals are read at once: a stream that waited for the replays would be dropped as stalled.
    let mut pages = client.list_deals(request).await?.into_inner();
    let mut audit =
        Audit::new(seed, kind, pages.message().await?.context("the coordinator has sent no deals")?)?;
    let mut matches = Vec::new();
    while let Some(page) = pages.message().await? {
        matches.extend(page.matches);
    }
    let request = rpc::ListGamesRequest { league, stage, entrant: String::new() };
    let mut games = client.list_games(request).await?.into_inner();
    for one in matches {
        let place = |game: Option<usize>| match game {
            Some(game) => format!("game {} of match {}", game + 1, one.number),
            None => format!("match {}", one.number),
        };
        let dealt = read_match(&one).with_context(|| place(None))?;
        audit.deal_again(one.number, &dealt).with_context(|| place(None))?;
        let roles = audit.roles_played(&one, &dealt.deal.roles);
        let deals = roles.chunks(dealt.deal.table.len()).take(dealt.counted.unwrap_or(0) as usize);
        for (position, roles) in deals.enumerate() {
            let game =
                games.message().await?.with_context(|| format!("{} is missing", place(Some(position))))?;
            audit.replay(&dealt.deal.table, roles, &game).with_context(|| place(Some(position)))?;
        }
    }
    ensure!(games.message().await?.is_none(), "it has games that were not dealt");
    if let Some(planner) = &mut audit.planner {
        ensure!(planner.step(None) == Step::End, "match {} is missing", audit.next_number);
    }
    audit.recount(seed, &board)?;
    Ok((audit.report, board))
}

pub async fn main(client: &mut Client, name: &str, format: Format) -> anyhow::Result<()> {
    let league = client.get_league(client::league_request(name)).await?.into_inner();
    let seed = league
        .seed
        .as_ref()
        .context("the league's seed is secret until it has finished, so it cannot be verified yet")?;
    let seed = Seed(hex::FromHex::from_hex(seed).context("the league's seed cannot be read")?);
    let (mut reports, mut advancing) = (Vec::new(), None);
    for stage in league.stages.iter().filter(|stage| !stage.is_practice()) {
        let kind = stage.kind.parse().map_err(anyhow::Error::msg)?;
        let verified = verify_stage(client, name, seed, kind).await;
        let (report, board) =
            verified.map_err(|error| anyhow::anyhow!("the {kind} does not verify: {error:#}"))?;
        let names = |rows: &mut dyn Iterator<Item = &rpc::Standing>| {
            rows.map(|row| row.name.clone()).collect::<std::collections::BTreeSet<_>>()
        };
        if let Some(advancing) = &advancing {
            ensure!(
                names(&mut board.standings.iter()) == *advancing,
                "the finalists are not the top of the qualifier"
            );
        }
        advancing = Some(names(
            &mut board.standings.iter().filter(|row| row.rank.is_some_and(|rank| rank <= board.advance)),
        ));
        reports.push(report);
    }
    let mut grid = Grid::new(["stage", "matches", "games", "before_a_decision", "not_dealt_again"]);
    for one in &reports {
        let counts = [one.matches, one.games, one.matches_before_a_decision, one.matches_not_dealt_again];
        grid.push([one.stage.clone()].into_iter().chain(counts.map(|count| count.to_string())));
    }
    grid.print_as(format, &reports)?;
    if format == Format::Table {
        say(format_args!(
            "\nThe league {name:?} verifies: its logs follow the deals and the rules, and give its standings."
        ))?;
    }
    Ok(())
}
