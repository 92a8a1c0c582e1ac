//! What the official readers of `AutoStarter.ini` and `.cfg` files take, we take.

use game::{Role, RuleSet, Rules};
use wire::starter::{Language, Starter, apply_cfg_with_warnings};

fn read(ini: &str) -> (Starter, Vec<String>) {
    let (starter, warnings) = Starter::parse_with_warnings(ini).unwrap();
    (starter, warnings.iter().map(ToString::to_string).collect())
}

#[test]
fn quotes_backslashes_comments_and_spare_commas_do_no_harm() {
    let plain = read("lib=a/b\ngame=3\np,python,bot/main.py,SEER\nq,java,x/a.jar:A");
    for spelling in [
        "lib=\"a\\b\"\ngame = 3=4\np,python,\"bot\\main.py\",SEER,\nq,JAVA,\"x\\a.jar\":A,,",
        "LIB = 'a/b' # jars\ngame=+3\n\"p\", python, 'bot/main.py', \"seer\"\nq,java,\"x/a.jar:A\" # mine",
    ] {
        assert_eq!(read(spelling), plain);
    }
    assert_eq!((plain.0.players[0].role, plain.1.len()), (Some(Role::Seer), 0));
}

#[test]
fn what_autostarter_passes_over_gets_a_warning() {
    for (line, warning) in [
        ("games=5", "the key \"games\" is unknown, and is ignored; the nearest is \"game\""),
        ("[players]", "is ignored"),
        ("setting=", "has no value"),
        ("p,java,A,IMMORALIST", "\"IMMORALIST\" is not a role"),
        ("p,java,A,SEER,strong", "what follows the role"),
        ("p,others,by hand", "a house agent takes this seat"),
    ] {
        let (starter, warnings) = read(&format!("q,c_sharp,a.dll:A\n{line}"));
        assert!(warnings.len() == 1 && warnings[0].starts_with("line 2: "), "{warnings:?}");
        assert!(warnings[0].contains(warning), "{warnings:?}");
        assert_eq!((starter.games, starter.players[0].language), (100, Language::CSharp));
    }
    assert_eq!(["agent=-1", "agent=4", "agent=5"].map(|line| read(line).0.seats), [None, None, Some(5)]);
}

#[test]
fn a_cfg_is_read_as_the_official_reader_reads_it() {
    let cfg = "isEnableNoBanish = true\n[game]\nmaxSkip =\nmaxTalk = 500\nmaxRevote = -1\nisVoteVisible = 1\n\
        isTalkOnFirstDay = Yes, please\ntimeLimit = 0\nmaxWisper = 3";
    let mut rules = Rules::default();
    let (extras, warnings) = apply_cfg_with_warnings(cfg, &mut rules).unwrap();
    let expected = Rules {
        max_talk: 100,
        max_revote: 0,
        vote_visible: false,
        talk_on_first_day: true,
        ..Rules::default()
    };
    assert_eq!((rules, extras.time_limit_ms, warnings.len()), (expected, Some(1000), 9));
    assert!(warnings[8].problem.ends_with("the nearest is \"maxWhisper\""));

    let mut classic = Rules::shipped(RuleSet::V03);
    assert_eq!(apply_cfg_with_warnings("maxRevote = 1", &mut classic).unwrap().1.len(), 1);
    assert_eq!(classic, Rules::shipped(RuleSet::V03));
    assert!(apply_cfg_with_warnings("maxTalk = ten", &mut rules).is_err());
}
