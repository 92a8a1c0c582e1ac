//! The official server's settings file is read as that server reads it.

use game::nlp::{Act, Settings};
use game::{Mix, Role};
use league::LeagueFile;
use league::nlp::Setup;

fn read(yaml: &str) -> Settings {
    Setup::from_yaml(yaml).unwrap().settings
}

fn profiles(labels: &str, characters: &str) -> Vec<(String, String)> {
    let yaml = format!(
        "game:\ncustom_profile: {{ enable: true, profile_encoding: {labels}, profiles: {characters} }}"
    );
    read(&yaml).characters.into_iter().map(|one| (one.name, one.profile.unwrap())).collect()
}

#[test]
fn labels_and_fields_stand_in_a_profile_as_they_are_written() {
    for (label, field, line) in [
        ("", "41", ": 41"),
        ("~", "41", ": 41"),
        ("null", "41", ": 41"),
        ("'null'", "41", "null: 41"),
        ("Size", "", "Size: "),
        ("Size", "NULL", "Size: "),
        ("1.0", "1.50", "1.0: 1.50"),
        ("True", "0x1F", "True: 0x1F"),
        ("Size", ".inf", "Size: .inf"),
        ("Size", "' big\n\n'", "Size:  big"),
    ] {
        let read = profiles(&format!("{{ size: {label} }}"), &format!("[{{ name: 007, size: {field} }}]"));
        assert_eq!(read, [("007".to_owned(), line.to_owned())]);
    }
}

#[test]
fn a_profile_has_merged_fields_but_never_the_name_or_the_voice() {
    let read = profiles(
        "{ age: Age, job: Job, name: Name, voice_id: Voice }",
        "[&first { name: Kit, age: 9, job: cook, voice_id: 2 }, { <<: [*first], name: Lou, age: 8 }]",
    );
    assert_eq!([&read[0].1, &read[1].1], ["Age: 9\nJob: cook", "Age: 8\nJob: cook"]);
}

#[test]
fn a_character_without_a_name_is_refused_only_if_it_would_play() {
    let yaml = "game:\ncustom_profile: { enable: true, profiles: [{ name: Kit }, { name: }] }";
    assert!(Setup::from_yaml(yaml).unwrap_err().contains("number 2 has none"));
    assert!(!read(&yaml.replace("true", "n")).profiles);
}

#[test]
fn times_of_any_length_and_unit_are_read() {
    let timeouts = |key: &str, time: &str| {
        let setup = Setup::from_yaml(&format!("game:\nserver:\n  timeout:\n    {key}: {time}"));
        setup.map(|setup| setup.settings.timeouts)
    };
    for (time, milliseconds) in [
        ("7200s", 7_200_000),
        ("1.5h", 5_400_000),
        ("48h0m1s", 172_801_000),
        ("2000us", 2),
        ("3000µs", 3),
        ("50ms", 50),
        ("0s", 0),
        ("", 0),
        ("2500", 2500),
        ("60000000000", 60_000),
        ("99999h", 24 * 86_400_000),
    ] {
        let read = ["action", "response", "acceptable"].map(|key| timeouts(key, time).unwrap());
        assert_eq!([read[0].action_ms, read[1].response_ms, read[2].grace_ms], [milliseconds; 3], "{time}");
    }
    for time in ["60", "-1s", "soon", "5 days", "nan", "inf", "''"] {
        assert!(timeouts("action", time).unwrap_err().starts_with("timeout.action: "), "{time}");
    }
}

#[test]
fn an_empty_value_is_zero_and_an_empty_section_changes_nothing() {
    let empty = read(
        "game:\n  max_day:\n  vote_visibility:\n  talk: { max_count: { per_agent: } }\n  vote: { max_count: }\n\
         logic:\n  day_phases: [{ actions: , only_day: }]\n  night_phases:",
    );
    assert_eq!((empty.max_day, empty.vote_visibility), (Some(0), false));
    assert_eq!((empty.talk.per_agent, empty.vote.rounds), (Some(0), 0));
    assert_eq!((&empty.day_phases[0].actions[..], empty.day_phases[0].only_day), (&[][..], None));
    assert_eq!(empty.night_phases, []);
    let sections =
        "server: { timeout: }\ngame: { agent_count: , talk: { max_count: }, vote: }\nlogic:\ncustom_profile:";
    assert_eq!(read(sections), read("game: {}"));
}

#[test]
fn merge_keys_and_days_that_never_come_mean_what_they_do_on_the_official_server() {
    let settings = read(
        "game:\n  max_day: -2\n  talk: &talk { max_skip: 2, max_count: { per_day: 1_000 } }\n  \
         whisper: { <<: *talk, max_skip: 3 }\n\
         logic:\n  day_phases: [{ actions: [whisper], only_day: -1 }, { actions: [talk], except_day: 99 }]",
    );
    assert_eq!(
        (settings.max_day, settings.whisper.max_skip, settings.whisper.per_day),
        (None, 3, Some(1000))
    );
    let [phase] = &settings.day_phases[..] else { panic!("{:?}", settings.day_phases) };
    assert_eq!((&phase.actions[..], phase.except_day), (&[Act::Talk][..], None));
}

#[test]
fn a_table_of_villagers_alone_can_be_played_but_not_under_the_other_rule_sets() {
    let yaml = "game: { agent_count: 4 }\nlogic: { roles: { 4: { VILLAGER: 4, WEREWOLF: 0, SEER: } } }";
    let villagers = Mix::of([Role::Villager; 4]);
    assert_eq!(Setup::from_yaml(yaml).unwrap().table, Some(villagers));
    let league = format!("name = 'x'\nrules = 'nlp'\nqualifier.seats = 4\ngame = '''{yaml}'''");
    assert_eq!(LeagueFile::parse(&league).unwrap().settings.qualifier.tables, [villagers]);
    let classic = LeagueFile::parse("name = 'x'\ngame.roles = { VILLAGER = 4 }");
    assert_eq!(classic.unwrap_err().problem, "a table needs a werewolf");
}

#[test]
fn a_file_of_the_older_layout_is_refused_as_such() {
    for (game, key) in [
        ("talk_on_first_day: true, timeout: { action: 60s }", "game.talk_on_first_day"),
        ("skip: { max_count: 3 }", "game.skip"),
        ("attack: { max_count: 1 }", "game.attack"),
        ("custom_profile: { enable: false }", "game.custom_profile"),
    ] {
        let refusal = Setup::from_yaml(&format!("game: {{ agent_count: 5, {game} }}")).unwrap_err();
        assert!(refusal.contains("older layout") && refusal.contains(&format!("`{key}`")), "{refusal}");
    }
}

#[test]
fn a_small_file_cannot_take_long_or_stand_for_gigabytes() {
    let repeated = |value: &str, alias: &str| format!("game:\na: &a {value}\nb:\n{}", alias.repeat(20_000));
    for (yaml, problem) in [
        (format!("game:\na: {}", "[".repeat(100_000)), "at most 2048 opening brackets"),
        (format!("game:\na: {}", "{a: '}', b: ".repeat(10_000)), "at most 2048 opening brackets"),
        (format!("game:\na:\n{}", "- ".repeat(100_000)), "recursion limit"),
        (repeated(&"x".repeat(20_000), "- *a\n"), "aliases written out, the file is past 4 MB"),
        (repeated(&"x".repeat(20_000), "- *a : 1\n"), "past 4 MB"),
        (repeated(&format!("[{}]", "1,".repeat(20_000)), "- *a\n"), "past 4 MB"),
        (format!("game:\n{}", "#".repeat(600_000)), "at most 512 KB"),
    ] {
        let refusal = Setup::from_yaml(&yaml).unwrap_err();
        assert!(refusal.contains(problem), "{}: {refusal}", &yaml[..20]);
    }
    read(&repeated("short", "- *a\n"));
}
