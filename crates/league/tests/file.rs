use game::{Role, RuleSet};
use league::{LeagueFile, Limits};

#[test]
fn defaults_are_the_contests() {
    let file =
        LeagueFile::parse("name = 'spring'\n[finals]\n[[entrant]]\nname = '人狼'\nbundle = 'a\\b.zip'")
            .unwrap();
    let (qualifier, finals) = (&file.settings.qualifier, file.settings.finals.unwrap());
    assert_eq!((qualifier.min_games, qualifier.games_per_set, qualifier.advance), (1000, 1, 15));
    assert_eq!(
        (qualifier.tables[0].seats(), qualifier.tables[0].count(Role::Villager), finals.games),
        (15, 8, 2520)
    );
    assert_eq!(
        (file.seed, file.settings.rules.rule_set, file.settings.limits),
        (None, RuleSet::V06, Limits::default())
    );
    assert_eq!(file.entrants[0].bundle.as_ref().unwrap().value, "a/b.zip");
}

#[test]
fn other_spellings_mean_the_same() {
    let settings = |text: &str| LeagueFile::parse(&format!("name = 'x'\n{text}")).unwrap().settings;
    assert_eq!(
        settings(
            "rules = 0.4\ngame.isEnableNoAttack = 'yes'\nlimits.tolerance = '1%'\nlimits.count_sleep = 'Yes'\nqualifier = { seats = 5, min_games = '20', schedule = 'Balanced' }\ndeadlines.submission = '2027-01-02 09:00:00+09:00'"
        ),
        settings(
            "rules = '0.4'\ngame.enable_no_attack = true\nlimits.tolerance = 0.01\nlimits.count_sleep = true\nqualifier = { seats = [5], min_games = 20, schedule = 'balanced' }\ndeadlines.submission = 2027-01-02T00:00:00Z"
        ),
    );
}

#[test]
fn mistakes_are_reported_with_their_place() {
    for (text, place, problem) in [
        ("[qualifier]\nmin_gmaes = 3", (3, 1), "unknown key `min_gmaes`"),
        ("[qualifier]\nmin_games = 0", (3, 13), "min_games must be a whole number from 1"),
        ("[qualifier]\ngames_per_set = -1", (3, 17), "not -1"),
        ("[qualifier]\nseats = [2]", (3, 9), "seats must be"),
        ("[qualifier]\nseats = []", (3, 9), "needs a table size"),
        ("limits.count_sleep = 7", (2, 22), "count_sleep is true or false"),
        ("rules = '0.7'", (2, 9), "not one of 0.2"),
        ("[game]\nmax_tlak = 3", (3, 12), "no game setting \"max_tlak\""),
        ("rules = '0.3'\ngame.revote = 'runoff'", (3, 15), "does not exist under rule set 0.3"),
        ("game.roles = { VILLAGER = 5 }", (2, 14), "needs a werewolf"),
        ("[finals]\ngames = 100", (3, 9), "multiple of 15"),
        ("deadlines.submission = 2027-01-02T00:00:00", (2, 24), "time zone"),
        ("[[entrant]]\nname = 'a'\n[[entrant]]\nname = 'a'", (5, 8), "taken on line 3"),
        ("[[entrant]]\nname = \"a\\nb\"", (3, 8), "control character"),
        ("[[entrant]]\nhouse = 'random'", (2, 1), "`name` is missing"),
        ("[[entrant]]\nname = 'a'\nbundle = 'a'\nhouse = 'random'", (5, 9), "no bundle"),
    ] {
        let error = LeagueFile::parse(&format!("name = 'x'\n{text}")).unwrap_err();
        assert_eq!((error.line, error.column), place, "{text}: {error}");
        assert!(error.problem.contains(problem), "{text}: {error}");
    }
}

#[test]
fn a_tolerance_forfeits_only_when_there_is_no_doubt() {
    let limits = Limits::default();
    let past = |errors, calls| limits.past_tolerance(league::Slips { calls, errors, ..Default::default() });
    assert!(!past(3, 200) && !past(50, 50) && !past(520, 100_000));
    assert!(past(20, 200) && past(400, 50_000));
    let one_bad_game = league::Slips { calls: 300, late: 2, errors: 60, burst: 60 };
    assert!(!limits.past_tolerance(one_bad_game));
    let one = league::Slips { calls: 1, late: 1, errors: 0, burst: 1 };
    assert!(Limits { tolerance: 0.0, ..limits }.past_tolerance(one));
}

#[test]
fn settings_that_are_written_read_back_the_same() {
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples");
    let example = |name: &str| std::fs::read_to_string(format!("{examples}/{name}.toml")).unwrap();
    let own_table = "name = 'a \"b\"'\nrules = '0.4'\ngame = { max_talk = 3, roles = { VILLAGER = 4, WEREWOLF = 1, FOX = 1 } }\n\
        qualifier = { seats = [6, 15], max_games = 7, advance = 6 }\npractice.every = '1h'\nfinals.settle_top = 12\n\
        deadlines.submission = 2030-08-16T23:59:59+09:00\nlimits = { tolerance = 0, on_violation = 'flag' }";
    let remote = "name = 'talk'\nrules = 'nlp'\nlimits.bench_for = '5m'\n[game]\nlanguage = 'en'\nmax_day = 4\n\
        talk = { duration = '90s', max_count.per_agent = 4, max_length.base_length = -1 }\n\
        roles = { VILLAGER = 3, SEER = 1, WEREWOLF = 1 }";
    let texts = ["league", "contest-2015", "contest-2023", "natural-language"].map(example);
    for text in texts.iter().map(String::as_str).chain([own_table, remote]) {
        let file = LeagueFile::parse(text).unwrap();
        let written = league::write_file(&file.name, &file.settings, &Default::default()).unwrap();
        let again = LeagueFile::parse(&written).unwrap_or_else(|error| panic!("{error}\n{written}"));
        assert_eq!((again.name, again.settings), (file.name, file.settings), "{written}");
    }
}

#[test]
fn an_entrant_is_unranked_by_its_table() {
    let text = "name = 'cup'\n[[entrant]]\nname = 'team'\n[[entrant]]\nname = 'sparring'\nhouse = 'random'\nranked = 'no'";
    assert_eq!(LeagueFile::unranked_in(text).unwrap(), ["sparring"]);
    assert!(LeagueFile::parse(&text.replace("'no'", "2")).unwrap_err().problem.contains("true or false"));
}
