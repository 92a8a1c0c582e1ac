//! Deals one stage again, replays its logs, and recounts its standings.

use std::collections::{BTreeMap, BTreeSet, HashMap, VecDeque};

use anyhow::{Context, bail, ensure};
use game::Role;
use league::contest::StageKey;
use league::contest::division::Division;
use league::contest::seeds::LeagueSeed;
use league::contest::violation::MIN_ATTEMPTS_TO_SET_ASIDE;
use league::{
    Contender, Deal, Dealt, EntrantId, Method, Planner, Ranking, Settings, SizedRecord, StageKind, Status,
    Step, Totals,
};

use crate::roles::{DrawnRoles, table_of};
use crate::{Cause, Rulebook, StageReport};

/// A game that has been dealt, and is said to count.
struct Awaited {
    /// As in "game 2 of match 7".
    place: String,
    table: Vec<Option<EntrantId>>,
    roles: Vec<Role>,
}

/// Give it each match in order with [`take_match`](Self::take_match), and after each match its games.
pub struct StageAudit {
    settings: Settings,
    rulebook: Rulebook,
    seed: LeagueSeed,
    key: StageKey,
    method: Method,
    contenders: BTreeMap<EntrantId, rpc::Contender>,
    /// `None` for imported games, which were not dealt from the seed.
    planner: Option<Planner>,
    /// Only if the stage draws its roles as a whole.
    drawn: Option<DrawnRoles>,
    next_number: u32,
    awaited: VecDeque<Awaited>,
    forfeited: BTreeSet<EntrantId>,
    /// By contender, and then by table size.
    tallies: HashMap<EntrantId, BTreeMap<u32, Totals>>,
    report: StageReport,
}

fn read_match(one: &rpc::DealtMatch) -> anyhow::Result<Dealt> {
    let roles = league::decode_roles(&one.roles).context("its roles cannot be read")?;
    ensure!(!one.seats.is_empty() && roles.len() >= one.seats.len(), "it has no seats or no games");
    Ok(Dealt {
        deal: Deal { table: table_of(&one.seats), roles },
        counted: one.counted,
        forfeits: one.forfeits.clone(),
        pinned: one.pinned,
    })
}

fn read_contender(one: &rpc::Contender) -> anyhow::Result<Contender> {
    let role = one.role.as_deref().map(str::parse).transpose().map_err(anyhow::Error::msg)?;
    Ok(Contender { id: one.id, role, out: one.excluded })
}

impl StageAudit {
    pub(crate) fn new(seed: LeagueSeed, kind: StageKind, head: rpc::Deals) -> anyhow::Result<Self> {
        let settings: Settings =
            serde_json::from_str(&head.settings).context("the settings cannot be read")?;
        let field: Vec<Contender> = head.contenders.iter().map(read_contender).collect::<Result<_, _>>()?;
        let method = match head.method.as_str() {
            "" => Method::Original,
            method => method.parse().map_err(anyhow::Error::msg)?,
        };
        let (key, is_imported) = (StageKey { kind, round: head.round }, settings.qualifier.min_games == 0);
        let planner = || {
            Planner::with_method(method, &settings, kind, head.min_games, seed.of_stage(key).0, &field)
                .leaving_roles_open(head.draws_roles)
        };
        let drawn = DrawnRoles {
            seed: seed.of_stage(key),
            tables: settings.tables(),
            draws: 0,
            deals: HashMap::new(),
        };
        let mut audit = Self {
            planner: (!is_imported).then(planner),
            drawn: head.draws_roles.then_some(drawn),
            rulebook: match Rulebook::of(&settings) {
                Rulebook::NaturalLanguage(_) if is_imported => Rulebook::NaturalLanguage(None),
                rulebook => rulebook,
            },
            settings,
            seed,
            key,
            method,
            contenders: head.contenders.into_iter().map(|one| (one.id, one)).collect(),
            next_number: 0,
            awaited: VecDeque::new(),
            forfeited: BTreeSet::new(),
            tallies: HashMap::new(),
            report: StageReport { stage: kind.to_string(), ..Default::default() },
        };
        for loss in &head.losses {
            audit.count(loss.entrant_id, loss.seats, loss.role.parse().map_err(anyhow::Error::msg)?, false);
        }
        if !head.losses.is_empty() {
            let count = head.losses.len();
            audit.report.not_proved.push(format!(
                "{count} games that teams broke off count as their losses, on a worker's word."
            ));
        }
        Ok(audit)
    }

    fn deal_again(&mut self, number: u32, dealt: &Dealt) -> anyhow::Result<()> {
        let Some(planner) = &mut self.planner else {
            self.report.matches_not_dealt_again += 1;
            return Ok(());
        };
        if dealt.pinned && planner.follows_from_its_table(number.into(), &dealt.deal) {
            self.report.matches_before_a_decision += 1;
        } else if dealt.pinned && !(number == self.next_number && planner.would_deal(&dealt.deal)) {
            // Only a random draw depends on nothing but the field.
            let is_random = self.key.kind != StageKind::Finals
                && self.settings.qualifier.schedule == league::Schedule::Random;
            ensure!(!is_random, "the seed deals other seats or roles to that table");
            self.report.matches_not_dealt_again += 1;
        }
        match planner.step(Some(dealt).filter(|_| number == self.next_number)) {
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

    fn describe_forfeit(&self, one: &rpc::DealtMatch, entrant: EntrantId) -> anyhow::Result<String> {
        let contender = self.contenders.get(&entrant).filter(|_| one.seats.contains(&entrant));
        let name = &contender.context("it has a forfeit of an entrant that did not sit in it")?.name;
        let record = one.forfeit_records.iter().find(|record| record.entrant_id == entrant);
        Ok(match record {
            Some(rpc::Forfeit { kind, detail, lifted: true, .. }) => {
                format!("{name}, since reinstated: {kind}: {detail}")
            }
            Some(rpc::Forfeit { kind, detail, .. }) => format!("{name}: {kind}: {detail}"),
            None => name.clone(),
        })
    }

    /// Every game that was dealt counts, or has a reason why it does not.
    fn account_for(&mut self, one: &rpc::DealtMatch, dealt: u32) -> anyhow::Result<u32> {
        let counted = one.counted.context("it has not been played")?;
        let lacking = dealt.checked_sub(counted).context("more of its games count than were dealt")?;
        let recorded = one.forfeit_records.iter().map(|record| record.entrant_id);
        let offenders: BTreeSet<EntrantId> = recorded.chain(one.forfeits.iter().copied()).collect();
        if let Some(fault) = &one.set_aside {
            ensure!(
                counted == 0 && offenders.is_empty(),
                "it is said to be set aside, and to have been played"
            );
            ensure!(
                one.attempt >= MIN_ATTEMPTS_TO_SET_ASIDE,
                "it was set aside after {} attempts, and that takes at least {MIN_ATTEMPTS_TO_SET_ASIDE}",
                one.attempt
            );
            self.report.leave_uncounted(one.number, lacking, Cause::SetAside, fault);
        } else if offenders.is_empty() {
            ensure!(lacking == 0, "{lacking} of its {dealt} games do not count, and no reason is on record");
        } else {
            let reasons = offenders.into_iter().map(|entrant| self.describe_forfeit(one, entrant));
            let reasons = reasons.collect::<Result<Vec<_>, _>>()?;
            self.report.leave_uncounted(one.number, lacking, Cause::Forfeit, &reasons.join("; "));
            self.forfeited.extend(&one.forfeits);
        }
        Ok(counted)
    }

    /// These come before the first match.
    pub fn take_role_draw(&mut self, draw: &rpc::RoleDraw) -> anyhow::Result<()> {
        let drawn = self.drawn.as_mut().context("it has a draw of roles, but deals them match by match")?;
        drawn.draw(draw).with_context(|| format!("draw {} of its roles", drawn.draws))
    }

    /// The roles of the attempt that counts.
    fn roles_played(&self, one: &rpc::DealtMatch, deal: &Deal) -> anyhow::Result<Vec<Role>> {
        let Some(drawn) = &self.drawn else {
            let (division, seed) = (Division::of(&self.settings), self.seed.of_stage(self.key));
            return Ok(division.deal(seed, one.number.into(), one.attempt, &deal.roles).1);
        };
        let follows = one.set_aside.is_some() || drawn.deals.get(&one.number) == Some(deal);
        ensure!(follows, "the seed draws other roles for that table");
        Ok(deal.roles.clone())
    }

    /// Returns how many of its games must follow.
    pub fn take_match(&mut self, one: &rpc::DealtMatch) -> anyhow::Result<u32> {
        self.check_no_game_is_missing()?;
        let place = || format!("match {}", one.number);
        let dealt = read_match(one).with_context(place)?;
        self.report.matches += 1;
        self.deal_again(one.number, &dealt).with_context(place)?;
        let counted = self.account_for(one, dealt.deal.games()).with_context(place)?;
        let (roles, table) = (self.roles_played(one, &dealt.deal).with_context(place)?, dealt.deal.table);
        for (game, roles) in (1..=counted).zip(roles.chunks(table.len())) {
            let place = format!("game {game} of match {}", one.number);
            self.awaited.push_back(Awaited { place, table: table.clone(), roles: roles.to_vec() });
        }
        Ok(counted)
    }

    /// These come after the last match.
    pub fn take_voided(&mut self, voided: &rpc::VoidedMatch) {
        let reason = match &voided.worker_barred {
            Some(reason) => format!("its worker was barred: {reason}"),
            None => "it ran ahead of a forfeit or a change of the field, and was dealt again".to_owned(),
        };
        self.report.leave_uncounted(voided.number, voided.games, Cause::Voided, &reason);
    }

    fn check_no_game_is_missing(&self) -> anyhow::Result<()> {
        self.awaited.front().map_or(Ok(()), |game| bail!("{} is missing", game.place))
    }

    fn count(&mut self, entrant: EntrantId, seats: u32, role: Role, has_won: bool) {
        let tally =
            &mut self.tallies.entry(entrant).or_default().entry(seats).or_default().by_role[role as usize];
        tally.games += 1;
        tally.points += u64::from(has_won);
    }

    fn replay(&mut self, Awaited { table, roles, .. }: &Awaited, game: &rpc::Game) -> anyhow::Result<()> {
        let log = self
            .rulebook
            .replay(&game.log)
            .map_err(|error| anyhow::anyhow!("its log breaks the rules at {error}"))?;
        ensure!(log.roles == *roles, "its log has other roles than were dealt");
        ensure!(league::winner_word(log.winner) == game.winner, "its log has another winner than is stored");
        for ((id, &role), logged) in table.iter().zip(roles).zip(&log.names) {
            let Some(id) = *id else { continue };
            let name =
                &self.contenders.get(&id).context("it seats an entrant that is not in the stage")?.name;
            let is_its_connection = self.settings.nlp.is_some()
                && [logged.as_str(), wire::nlp::team_of(logged)]
                    .contains(&wire::nlp::log::as_field(name).as_str());
            ensure!(name == logged || is_its_connection, "its log has {logged:?} in the seat of {name:?}");
            self.count(id, table.len() as u32, role, log.winner == Some(role.team()));
        }
        self.report.games += 1;
        Ok(())
    }

    pub fn take_game(&mut self, game: &rpc::Game) -> anyhow::Result<()> {
        let awaited = self.awaited.pop_front().context("it has games that were not dealt")?;
        self.replay(&awaited, game).context(awaited.place)
    }

    /// An entrant is out only if it was dealt out, or has a forfeit in a match.
    fn record_of(
        &mut self,
        one: &rpc::Contender,
        row: Option<&rpc::Standing>,
    ) -> anyhow::Result<SizedRecord> {
        let sizes = self.tallies.remove(&one.id).unwrap_or_default();
        let is_out = one.excluded || self.forfeited.contains(&one.id);
        let status = match row {
            Some(row) => row.status.parse().map_err(anyhow::Error::msg)?,
            None if one.withdrawn && sizes.is_empty() && is_out => Status::Forfeited,
            None if one.withdrawn && sizes.is_empty() => Status::Active,
            None => bail!("{:?} is not in the standings", one.name),
        };
        ensure!(
            (status != Status::Active) == is_out,
            "{:?} is published as {status}, which its matches do not bear out",
            one.name
        );
        let decision = match row {
            Some(row) if one.excluded => {
                Some(format!("is out ({})", row.reason.as_deref().unwrap_or(&row.status)))
            }
            Some(_) if one.unranked => Some("is unranked".to_owned()),
            _ => None,
        };
        if let Some(decision) = decision {
            let decision = rpc::printable_line(&decision, 200);
            self.report.not_proved.push(format!("{:?} {decision} on the coordinator's word.", one.name));
        }
        Ok(SizedRecord { name: one.dealt_as.clone(), status, reason: None, sizes })
    }

    /// Ranks the recounted games, and compares that with the published table. Returns who is above the cut.
    fn recount(&mut self, board: &rpc::Leaderboard) -> anyhow::Result<BTreeSet<EntrantId>> {
        let contenders = std::mem::take(&mut self.contenders);
        let mut rows: HashMap<&str, &rpc::Standing> =
            board.standings.iter().map(|row| (&*row.name, row)).collect();
        ensure!(rows.len() == board.standings.len(), "the standings have an entrant twice");
        let mut records = Vec::new();
        for one in contenders.values() {
            records.push(self.record_of(one, rows.get(&*one.name).copied())?);
        }
        let unranked =
            contenders.values().filter(|one| one.unranked).map(|one| one.dealt_as.clone()).collect();
        let advance = self.settings.places(self.key.kind);
        let ranking = Ranking { method: self.method, games_per_set: 1, advance, lots: self.seed.of_lots() };
        let by_dealt_name: HashMap<&str, &rpc::Contender> =
            contenders.values().map(|one| (&*one.dealt_as, one)).collect();
        let mut advancing = BTreeSet::new();
        for league::Ranked { standing, average, .. } in ranking.rank_without(records, &unranked) {
            let one = by_dealt_name[&*standing.record.name];
            advancing.extend(self.settings.advances(standing.rank).then_some(one.id));
            let Some(row) = rows.remove(&*one.name) else { continue };
            let recounted = (standing.rank, standing.total.games, standing.total.points, average);
            let published = (row.rank, row.games, row.points, row.average);
            ensure!(
                recounted == published,
                "the rank, games, points and average of {:?} are published as {published:?}, but its games give {recounted:?}",
                one.name
            );
        }
        ensure!(rows.is_empty(), "the standings have an entrant that was not dealt in");
        ensure!(
            board.games == self.report.games,
            "it is said to have {} games, but has {}",
            board.games,
            self.report.games
        );
        Ok(advancing)
    }

    pub(crate) fn finish(
        mut self,
        board: &rpc::Leaderboard,
    ) -> anyhow::Result<(StageReport, BTreeSet<EntrantId>)> {
        self.check_no_game_is_missing()?;
        if let Some(planner) = &mut self.planner {
            ensure!(planner.step(None) == Step::End, "match {} is missing", self.next_number);
        }
        if let Some(draws) = self.drawn.as_ref().map(|drawn| drawn.draws).filter(|&draws| draws > 1) {
            self.report.not_proved.push(format!(
                "Its roles took {draws} draws. Each follows from the seed, but that a broken game or a decision \
                 called for it is the coordinator's word."
            ));
        }
        self.report.admit_limits();
        let advancing = self.recount(board)?;
        Ok((self.report, advancing))
    }
}
