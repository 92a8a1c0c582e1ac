use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use talk::*;

const NESTED: Grammar = Grammar { dialect: Dialect::Nested, strict: false };
const STRICT: Grammar = Grammar { dialect: Dialect::Nested, strict: true };

fn parse(text: &str) -> Sentence {
    NESTED.parse(text).unwrap()
}

#[test]
fn errors_point_at_the_column() {
    for (text, column, reason) in [
        ("ESTIMATE Agent[01] SEE", 20, "expected a role"),
        ("VOTE Agent1", 6, "expected a target"),
        ("AND (VOTE Agent[01]) (DIVINED Agent[02])", 40, "the sentence ends"),
        ("NOT (VOTE Agent[01]", 5, "never closed"),
        ("NOT (VOTE Agent[01]) please", 22, "expected the end"),
        ("XOR (VOTE Agent[01])", 5, "takes 2"),
        ("VOTE Agent[99999999999]", 6, "expected a target"),
        ("", 1, "expected a verb"),
    ] {
        let error = NESTED.parse(text).unwrap_err();
        assert_eq!(error.column, column, "{text}: {error}");
        assert!(error.reason.contains(reason), "{text}: {error}");
    }
}

#[test]
fn strict_refuses_what_only_the_validator_accepts() {
    for text in [
        "NOT (Over)",
        "OR (VOTE Agent[05])",
        "ESTIMATE Agent[01] FOX",
        "REQUEST (VOTE Agent[01])",
        "Agent[01]VOTE Agent[02]",
        "NOT (VOTE ANY) (VOTE ANY)",
        "AND (VOTE ANY) psst 秘密 (VOTE ANY)",
    ] {
        assert!(NESTED.parse(text).is_ok(), "{text}");
        assert!(STRICT.parse(text).is_err(), "{text}");
    }
}

#[test]
fn each_dialect_has_its_own_vocabulary() {
    for (text, expected) in [
        ("INQUESTED Agent[01] HUMAN", [true, false, false]),
        ("IDENTIFIED Agent[01] HUMAN", [false, true, true]),
        ("Agent[02] DIVINATION Agent[01]", [false, true, true]),
        ("REQUEST(Agent[02] VOTE Agent[01])", [false, true, false]),
        ("REQUEST(REQUEST(VOTE Agent[01]))", [false, false, false]),
        ("VOTED Agent[01]", [false, false, true]),
        ("VOTE ANY", [false, false, true]),
        ("VOTE Agent1", [true, true, false]),
    ] {
        let accepted = [Dialect::Plain, Dialect::Request, Dialect::Nested]
            .map(|d| Grammar::lenient(d).parse(text).is_ok());
        assert_eq!(accepted, expected, "{text}");
    }
    assert_eq!(parse("VOTE Agent[00]").body, Body::Act(Act::Vote, Who::Any));
    assert_eq!(
        Grammar::lenient(Dialect::Plain).parse("VOTE Agent[00]").unwrap().body,
        Body::Act(Act::Vote, Who::Seat(0))
    );
}

#[test]
fn length_and_depth_are_limited() {
    let nest = |depth| format!("{}VOTE ANY{}", "NOT (".repeat(depth), ")".repeat(depth));
    assert!(NESTED.parse(&nest(MAX_DEPTH)).is_ok());
    assert!(NESTED.parse(&nest(MAX_DEPTH + 1)).unwrap_err().reason.contains("deep"));
    assert!(
        NESTED.parse(&format!("AND{}", " (VOTE ANY)".repeat(1000))).unwrap_err().reason.contains("bytes")
    );
}

#[test]
fn omitted_subjects_are_the_speaker_or_the_one_who_is_asked() {
    let filled = parse("BECAUSE (VOTED Agent[02]) (REQUEST Agent[03] (NOT (GUARD Agent[04])))")
        .spoken_by(Who::Seat(1));
    assert_eq!(
        filled.text(Dialect::Nested),
        "Agent[01] BECAUSE (Agent[01] VOTED Agent[02]) (Agent[01] REQUEST Agent[03] (Agent[03] NOT (Agent[03] GUARD Agent[04])))"
    );
}

#[test]
fn any_expands_to_an_or_within_a_limit() {
    let universe = Universe { seats: &[1, 2], roles: &[Role::Seer, Role::Werewolf] };
    let expand =
        |text: &str| parse(text).expand_any(&universe).map(|sentence| sentence.text(Dialect::Nested));
    assert_eq!(
        expand("INQUIRE Agent[01] (VOTED ANY)").unwrap(),
        "INQUIRE Agent[01] (OR (VOTED Agent[01]) (VOTED Agent[02]))"
    );
    assert_eq!(
        expand("REQUEST ANY (VOTE Agent[02])").unwrap(),
        "OR (REQUEST Agent[01] (VOTE Agent[02])) (REQUEST Agent[02] (VOTE Agent[02]))"
    );
    assert_eq!(
        expand("ESTIMATE Agent[01] ANY").unwrap(),
        "OR (ESTIMATE Agent[01] SEER) (ESTIMATE Agent[01] WEREWOLF)"
    );
    assert_eq!(expand(&format!("{}VOTE ANY{}", "REQUEST ANY (".repeat(20), ")".repeat(20))), Err(TooLarge));
}

#[test]
fn prose_reads_as_the_speaker_would_say_it() {
    for (text, english, japanese) in [
        ("COMINGOUT Agent[01] SEER", "I am a seer.", "私は占い師だ。"),
        ("Agent[02] ESTIMATE Agent[01] POSSESSED", "#2 thinks I am possessed.", "#2は私が狂人だと思う。"),
        (
            "BECAUSE (DAY 1 (Agent[02] VOTED Agent[01])) (VOTE Agent[02])",
            "Because on day 1, #2 voted for me, I will vote for #2.",
            "「1日目に「#2は私に投票した」」だから「私は#2に投票する」。",
        ),
    ] {
        let prose = |language| parse(text).prose(1, language, &|seat| format!("#{seat}"));
        assert_eq!(prose(Language::English), english);
        assert_eq!(prose(Language::Japanese), japanese);
    }
}

fn who(dialect: Dialect) -> BoxedStrategy<Who> {
    let seat = (1..20_u32).prop_map(Who::Seat);
    if dialect == Dialect::Nested {
        prop_oneof![4 => seat, 1 => Just(Who::Any)].boxed()
    } else {
        seat.boxed()
    }
}

fn plain(dialect: Dialect) -> impl Strategy<Value = Body> + Clone {
    let any = dialect == Dialect::Nested;
    let roles = [Role::Seer, Role::Medium, Role::Werewolf].map(Some).into_iter().chain(any.then_some(None));
    let species = Species::ALL.iter().copied().map(Some).chain(any.then_some(None));
    let (role, species) = (select(roles.collect::<Vec<_>>()), select(species.collect::<Vec<_>>()));
    let acts = if any { Act::ALL } else { &[Act::Vote, Act::Attack, Act::Guarded] };
    prop_oneof![
        (who(dialect), role.clone()).prop_map(|(who, role)| Body::Estimate(who, role)),
        (who(dialect), role).prop_map(|(who, role)| Body::Comingout(who, role)),
        (who(dialect), species.clone()).prop_map(|(who, species)| Body::Divined(who, species)),
        (who(dialect), species).prop_map(|(who, species)| Body::Identified(who, species)),
        (select(acts), who(dialect)).prop_map(|(act, who)| Body::Act(act, who)),
        (proptest::bool::ANY, select(Channel::ALL), 0..9_u32, 0..300_u32)
            .prop_map(|(agrees, channel, day, id)| Body::Opinion { agrees, channel, day, id }),
    ]
}

fn with_subject(body: impl Strategy<Value = Body>) -> impl Strategy<Value = Sentence> {
    (proptest::option::of(who(Dialect::Nested)), body).prop_map(|(subject, body)| Sentence { subject, body })
}

fn nested() -> impl Strategy<Value = Sentence> {
    with_subject(plain(Dialect::Nested)).prop_recursive(4, 24, 3, |inner| {
        let connect = |connective, count| {
            proptest::collection::vec(inner.clone(), count)
                .prop_map(move |operands| Body::Connect(connective, operands))
        };
        with_subject(prop_oneof![
            (who(Dialect::Nested), inner.clone()).prop_map(|(who, inner)| Body::Request(who, inner.into())),
            (who(Dialect::Nested), inner.clone()).prop_map(|(who, inner)| Body::Inquire(who, inner.into())),
            (0..9_u32, inner.clone()).prop_map(|(day, inner)| Body::Day(day, inner.into())),
            connect(Connective::Not, 1..2),
            connect(Connective::Because, 2..3),
            connect(Connective::Xor, 2..3),
            connect(Connective::And, 2..4),
            connect(Connective::Or, 2..4),
        ])
    })
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(36), failure_persistence: None, ..Default::default() })]

    #[test]
    fn protocol_3_6_parses_what_it_prints(sentence in nested()) {
        let text = sentence.text(Dialect::Nested);
        prop_assert_eq!(STRICT.parse(&text), Ok(sentence.clone()));
        prop_assert_eq!(NESTED.parse(&text), Ok(sentence));
    }

    #[test]
    fn the_normal_form_keeps_the_meaning(sentence in nested()) {
        prop_assert_eq!(sentence.clone().normalized().spoken_by(Who::Seat(3)), sentence.spoken_by(Who::Seat(3)));
    }

    #[test]
    fn older_dialects_parse_what_they_print(body in plain(Dialect::Plain), asked in who(Dialect::Nested), strict: bool) {
        let request = Body::Request(asked, Box::new(body.clone().into()));
        for (dialect, body) in [(Dialect::Plain, body.clone()), (Dialect::Request, body), (Dialect::Request, request)] {
            let sentence = Sentence::from(body);
            prop_assert_eq!(Grammar { dialect, strict }.parse(&sentence.text(dialect)), Ok(sentence));
        }
    }
}
