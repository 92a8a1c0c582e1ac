//! The rule of December 2024 for broken agents lets that server's logs pass, and no others.

use wire::nlp::log::Log;

const RULE: &str = "the rule of December 2024 for broken agents";

/// Seat 1 is the werewolf. Its agent breaks when it is asked for its vote on day 2, and the others' votes then
/// decide the game for it. `last_status` is what its last status line shows.
fn log(last_status: &str) -> String {
    let statuses = |day: u32, statuses: [&str; 5]| -> String {
        let seats = (1..).zip(["WEREWOLF", "VILLAGER", "VILLAGER", "POSSESSED", "SEER"]).zip(statuses);
        seats
            .map(|((seat, role), status)| format!("{day},status,{seat},{role},{status},team{seat}\n"))
            .collect()
    };
    let talk = |day: u32, speakers: u32| -> String {
        (0..speakers).map(|id| format!("{day},talk,{id},0,{},Over\n", id + 1)).collect()
    };
    [
        &statuses(0, ["ALIVE"; 5]),
        &talk(0, 5),
        &statuses(1, ["ALIVE"; 5]),
        &talk(1, 5),
        "1,vote,1,5\n1,vote,2,5\n1,execute,5,SEER\n1,attackVote,1,4\n1,attack,4,true\n",
        &statuses(2, ["ALIVE", "ALIVE", "ALIVE", "DEAD", "DEAD"]),
        &talk(2, 3),
        "2,vote,2,3\n2,vote,3,2\n2,execute,3,VILLAGER\n",
        &statuses(3, [last_status, "ALIVE", "DEAD", "DEAD", "DEAD"]),
        "3,result,1,1,WEREWOLF",
    ]
    .concat()
}

/// The log's description, or the problem with it.
fn verify(log: &str) -> Result<String, String> {
    let game = wire::nlp::verify_as_told(&Log::parse(log).unwrap());
    game.map(|game| wire::nlp::describe(&game)).map_err(|error| error.problem)
}

#[test]
fn a_broken_werewolf_makes_no_attack_and_still_wins_under_the_named_rule() {
    for last_status in ["", "ALIVE"] {
        assert!(verify(&log(last_status)).unwrap().ends_with(RULE));
    }
}

#[test]
fn a_log_that_does_not_need_the_rule_is_not_said_to_follow_it() {
    let idle = log("ALIVE").replace("2,execute,3,VILLAGER\n", "2,execute,3,VILLAGER\n2,attack,-1,true\n");
    assert!(verify(&idle).unwrap().ends_with("edition 2025"));
}

#[test]
fn a_werewolf_that_still_takes_part_needs_its_attack_line() {
    for (from, to, missing) in [
        ("2,vote,2,3\n", "2,vote,1,3\n2,vote,2,3\n", "2,attack,-1,true"),
        ("2,vote,3,2\n", "2,vote,3,1\n", "2,attack,-1,true"),
        ("2,execute,3,VILLAGER\n", "2,execute,3,VILLAGER\n2,attackVote,1,2\n", "2,attack,2,true"),
        ("1,attack,4,true\n", "", "1,attack,4,true"),
        ("1,attackVote,1,4\n1,attack,4,true\n", "", "1,attack,-1,true"),
        ("1,1,WEREWOLF", "1,1,VILLAGER", "3,result,1,1,WEREWOLF"),
    ] {
        assert_eq!(verify(&log("ALIVE").replace(from, to)), Err(format!("the rules give {missing:?} here")));
    }
}

#[test]
fn the_logs_of_later_servers_do_not_get_the_rule() {
    let with_characters = |log: String| {
        (1..=5)
            .fold(log, |log, seat| log.replace(&format!(",team{seat}\n"), &format!(",team{seat},P{seat}\n")))
    };
    assert_eq!(
        verify(&with_characters(log(""))),
        Err("the rules give \"3,result,1,1,NONE\" here".to_owned())
    );

    let mut settings = game::nlp::Settings::shipped(talk::Language::English);
    settings.edition = game::nlp::Edition::Early2025;
    let later = Log::parse(&with_characters(log("ALIVE"))).unwrap();
    let error = wire::nlp::verify(&later, settings.into()).unwrap_err();
    assert_eq!(error.problem, "the rules give \"2,attack,-1,true\" here");
}
