//! League files under rule set `nlp`, and its deals and win rates.

use game::Role::*;
use game::nlp::Act;
use league::nlp::{Setup, WinRates, deal_for_attempt};
use league::{LeagueFile, Schedule, Seed, Settings, Tally};

const YAML: &str = "
server:
  web_socket: { port: 8080 }
  timeout: { action: 1m30s, response: 120s, acceptable: 500ms }
game:
  agent_count: 3
  max_day: -1
  talk:
    max_count: { per_agent: 2, per_day: 6 }
    max_length: { base_length: 30, mention_length: -1 }
logic:
  day_phases: [{ name: chat, actions: [talk, talk], except_day: 0 }]
  roles:
    3: { WEREWOLF: 1, VILLAGER: 2, SEER: 0 }
custom_profile:
  enable: true
  profile_encoding: { age: Age }
  profiles: [{ name: A, age: 10, voice_id: 3 }, { name: B, age: 11 }, { name: C }]
";

fn read(rest: &str) -> Result<Settings, String> {
    let file = LeagueFile::parse(&format!("name = 'x'\nrules = 'nlp'\n{rest}"));
    file.map(|file| file.settings).map_err(|error| error.to_string())
}

#[test]
fn the_official_yaml_stands_in_for_the_game_table() {
    let settings = read(&format!("game = '''{YAML}'''")).unwrap();
    let game = settings.nlp.unwrap().game;
    assert_eq!(settings.qualifier.tables, [game::Mix::of([Werewolf, Villager, Villager])]);
    assert_eq!((game.timeouts.action_ms, game.timeouts.grace_ms, game.japanese), (90_000, 500, false));
    assert_eq!(
        (game.talk.per_agent, game.talk.lengths.base, game.talk.lengths.mention),
        (Some(2), Some(30), None)
    );
    assert_eq!(
        (&game.day_phases[0].actions[..], game.day_phases[0].except_day),
        (&[Act::Talk; 2][..], Some(0))
    );
    assert_eq!(game.characters[0].profile.as_deref(), Some("Age: 10"));
    for (from, to, problem) in [
        ("per_day", "per_week", "talk.max_count.per_week: rule set nlp has no such setting"),
        ("name: B", "name: A", "given twice"),
        (", { name: C }", "", "needs as many characters"),
        ("VILLAGER: 2", "VILLAGER: 3", "do not add up to 3"),
        ("1m30s", "soon", "timeout.action"),
        ("game:", "game: [", "line"),
    ] {
        assert!(Setup::from_yaml(&YAML.replace(from, to)).unwrap_err().contains(problem), "{to}");
    }
}

#[test]
fn the_defaults_are_the_divisions_and_keys_for_bundles_are_refused() {
    let settings = read("remote = true\nqualifier.seats = [9, 13]\ngame.language = 'en'\n[finals]").unwrap();
    assert_eq!(
        (settings.qualifier.tables[0].count(Bodyguard), settings.qualifier.schedule),
        (1, Schedule::Balanced)
    );
    assert_eq!(settings.finals.unwrap().table, settings.qualifier.tables[0]);
    assert_eq!(settings.nlp.unwrap().game.talk.lengths.base, Some(125));
    assert_eq!(read("").unwrap().qualifier.tables[0].seats(), 5);
    for (rest, problem) in [
        (
            "[[entrant]]\nname = 'a'\nbundle = 'a.jar'",
            "line 5, column 10: under rule set nlp teams run their own",
        ),
        ("qualifier.games_per_set = 10", "a connection plays one game"),
        ("limits.time_ms = 5", "[game.timeout]"),
        ("[game]\nmax_talk = 3", "max_talk: rule set nlp has no such setting"),
        ("[game.talk.max_length]\ncount_in_word = true\ncount_spaces = true", "cannot both be true"),
    ] {
        assert!(read(rest).unwrap_err().contains(problem), "{}", read(rest).unwrap_err());
    }
    assert!(LeagueFile::parse("name = 'x'\nremote = true").unwrap_err().problem.contains("nlp"));
    LeagueFile::parse(include_str!("../../../examples/natural-language.toml")).unwrap();
}

#[test]
fn a_further_attempt_has_a_deal_that_the_first_tells_nothing_of() {
    let roles = [Werewolf, Possessed, Seer, Villager, Villager];
    let mut seats = [0; 5];
    for number in 0..1000 {
        let seed = Seed::from_number(number);
        assert_eq!(deal_for_attempt(seed, 1, &roles).1, roles);
        seats[deal_for_attempt(seed, 2, &roles).1.iter().position(|&role| role == Werewolf).unwrap()] += 1;
    }
    assert!(seats.iter().all(|count| (160..240).contains(count)), "{seats:?}");
}

#[test]
fn the_three_win_rates_weigh_games_roles_and_seats() {
    let tally = |points, games| Tally { games, points };
    let by_role =
        [(Villager, tally(1, 1)), (Werewolf, tally(0, 6)), (Seer, tally(1, 2)), (Possessed, tally(0, 0))];
    let rates = WinRates::of(&by_role, &[(game::nlp::table(5).unwrap(), 9)]).unwrap();
    assert_eq!([rates.macro_rate, rates.micro], [2.0 / 9.0, 0.5]);
    assert!((rates.weighted_micro - 2.5 / 4.0).abs() < 1e-12);
    assert_eq!(WinRates::of(&[], &[]), None);
}
