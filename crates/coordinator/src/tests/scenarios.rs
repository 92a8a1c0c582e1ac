//! Named orders of events that need the store.

use audit::Cause;
use rpc::control_request::Action;
use rpc::match_report::Outcome;

use super::rig::{Database, LEAGUE, Rig};
use crate::Caller;
use crate::contest::dealer::Pace;

const QUALIFIER: &str = "seed = 1\nqualifier = { min_games = 12, seats = 5, advance = 5 }\n";
const IN_STEPS: Pace = Pace { page: 2, steps_at_once: 3 };

/// Six house agents and `team`, whose bundle has passed. Returns a worker's key too.
async fn field<'a>(database: &'a Database, settings: &str, pace: Pace) -> (Rig<'a>, String) {
    let rig = Rig::new(database, settings, pace).await;
    for number in 0..6 {
        rig.register(&format!("house {number}"), true, false).await.unwrap();
    }
    let (team, worker) = (rig.register("team", false, false).await.unwrap().unwrap(), rig.join().await);
    rig.submit(&team, "", false).await.unwrap();
    assert!(rig.work(&worker, 1).await);
    (rig, worker)
}

/// Plays up to the team's second match, and two beyond it, and then reports a forfeit in that one.
async fn forfeit_with_others_ahead(rig: &Rig<'_>, worker: &str) {
    let held = rig.lease(worker, 8).await;
    let (at, position) =
        held.iter().enumerate().filter_map(|(at, one)| Some((at, one.team_from(0)?))).nth(1).unwrap();
    let others = held.iter().enumerate().filter(|&(other, _)| other != at);
    rig.report(others.map(|(_, one)| (one, one.succeed())).collect()).await.unwrap();
    rig.report(vec![(&held[at], Outcome::Played(held[at].forfeit(position)))]).await.unwrap();
}

#[tokio::test]
async fn a_long_stage_is_dealt_again_outside_the_report_survives_a_restart_and_comes_out_as_a_short_one_does()
{
    let (database, mut results) = (Database::start().await, Vec::new());
    for pace in [IN_STEPS, Pace::default()] {
        let (mut rig, worker) = field(&database, QUALIFIER, pace).await;
        rig.control(Action::Start, "").await.unwrap();
        rig.deal(100).await;
        forfeit_with_others_ahead(&rig, &worker).await;
        if pace.page == IN_STEPS.page {
            assert!(rig.league().await.stages[0].dealing && rig.lease(&worker, 1).await.is_empty());
            rig.deal(2).await;
            rig.restart();
            assert!(!rig.deal(1).await, "the first coordinator's claim still stands");
            rig.wait(20).await;
        }
        rig.work_off(&worker).await;
        let report = rig.verify().await.unwrap().remove(0);
        let causes: Vec<_> = report.uncounted.iter().map(|run| run.cause).collect();
        assert!(causes.starts_with(&[Cause::Forfeit, Cause::Voided]), "{report:?}");
        assert_eq!(report.uncounted[0].reason, "team: write: it wrote a log");
        results.push(rig.published("qualifier").await.1.into_iter().map(|game| game.log).collect::<Vec<_>>());
    }
    assert_eq!(results[0], results[1]);
}

#[tokio::test]
async fn verify_lists_what_was_set_aside_and_refuses_what_was_dropped_without_cause() {
    let database = Database::start().await;
    let (mut rig, worker) = field(&database, QUALIFIER, Pace::default()).await;
    rig.control(Action::Start, "").await.unwrap();
    rig.fail_everywhere(&worker).await;
    rig.work_off(&worker).await;
    let report = rig.verify().await.unwrap().remove(0);
    let run = &report.uncounted[0];
    assert_eq!((run.first_match, run.cause, run.reason.as_str()), (0, Cause::SetAside, "the disk is full"));
    assert!(report.not_proved[0].starts_with("1 of its matches were set aside"));

    for (tampering, complaint) in [
        (
            "UPDATE matches SET attempt = 1 WHERE state = 'set_aside'",
            "match 0: it was set aside after 1 attempts",
        ),
        (
            "UPDATE matches SET state = 'done' WHERE state = 'set_aside'",
            "match 0: 1 of its 1 games do not count",
        ),
    ] {
        database.execute(tampering).await;
        let refusal = rig.verify().await.unwrap_err();
        assert!(refusal.starts_with(complaint), "{refusal}");
    }
    let (mut league, noted) = (rig.league().await, "0".repeat(64));
    assert!(
        audit::LeagueAudit::new(&league, Some(&noted)).err().unwrap().to_string().contains("but you gave")
    );
    league.seed = Some(noted);
    assert!(
        audit::LeagueAudit::new(&league, None)
            .err()
            .unwrap()
            .to_string()
            .contains("but the league publishes")
    );
}

#[tokio::test]
async fn an_unranked_entrant_takes_no_finalists_place_and_a_duplicate_that_never_played_can_go() {
    let database = Database::start().await;
    let (mut rig, worker) = field(&database, &format!("{QUALIFIER}finals.games = 5"), Pace::default()).await;
    rig.register("duplicate", false, false).await.unwrap();
    rig.control(Action::Practice, "").await.unwrap();
    rig.work_off(&worker).await;
    assert!(rig.control(Action::DeleteEntrant, "team").await.is_err());
    rig.control(Action::DeleteEntrant, "duplicate").await.unwrap();
    assert_eq!(rig.coordinator.leaderboard(LEAGUE, "practice-1").await.unwrap().standings.len(), 7);
    rig.register("duplicate", false, false).await.unwrap();

    rig.control(Action::Start, "").await.unwrap();
    rig.work_off(&worker).await;
    let best = rig.coordinator.leaderboard(LEAGUE, "").await.unwrap().standings.remove(0).name;
    rig.control(Action::Unrank, &best).await.unwrap();
    rig.control(Action::Start, "").await.unwrap();
    rig.work_off(&worker).await;
    let finals = rig.coordinator.leaderboard(LEAGUE, "").await.unwrap().standings;
    assert!(finals.len() == 5 && finals.iter().all(|row| row.name != best));
    assert!(rig.control(Action::Rank, &best).await.is_err());
    rig.verify().await.unwrap();
}

#[tokio::test]
async fn a_start_waits_only_seconds_for_an_upload_that_nobody_is_unpacking() {
    let database = Database::start().await;
    let (rig, _) = field(&database, QUALIFIER, Pace::default()).await;
    let (request, spool) = rig.upload(&Caller::local(), "team", false).await.unwrap();
    rig.coordinator.note_arrival(&Caller::local(), &request, &spool).await.unwrap();
    assert!(rig.control(Action::Start, "").await.unwrap().starting);
    rig.wait(11).await;
    assert_eq!(rig.league().await.phase, "qualifier");
}

#[tokio::test]
async fn a_stored_word_that_is_unknown_is_an_error_that_names_its_row() {
    let database = Database::start().await;
    let (mut rig, worker) = field(&database, QUALIFIER, Pace::default()).await;
    rig.control(Action::Start, "").await.unwrap();
    rig.work_off(&worker).await;
    database.execute("UPDATE games SET roles = 'QQQQQ'").await;
    let request = rpc::ListGamesRequest { league: LEAGUE.to_owned(), ..Default::default() };
    let error =
        rig.coordinator.games(&Caller::local(), &request, &Default::default()).await.unwrap_err().to_string();
    assert!(error.contains("of game 0 of match") && error.contains("QQQQQ"), "{error}");
    database.execute("UPDATE leagues SET phase = 'playoffs'").await;
    let error = rig.coordinator.league(LEAGUE).await.unwrap_err().to_string();
    assert!(error.contains("name = \"cup\"") && error.contains("playoffs"), "{error}");
}
