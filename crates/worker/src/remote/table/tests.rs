//! Tables whose agents hang up, over WebSockets in memory.

use futures_util::{SinkExt, StreamExt};
use rand::{Rng, SeedableRng};
use rpc::match_report::Outcome as Report;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio_tungstenite::tungstenite::Message;
use tokio_tungstenite::tungstenite::protocol::Role as Side;

use super::*;
use crate::remote::peer::{Socket, Stream};
use crate::remote::service::verdict;
use crate::remote::team::Team;

const ROLES: [Role; 9] = {
    use Role::*;
    [Villager, Werewolf, Seer, Villager, Possessed, Werewolf, Medium, Bodyguard, Villager]
};

/// The worker's end of a new connection, and the agent's.
async fn connect() -> (Peer, Socket) {
    let (ours, theirs) = tokio::io::duplex(1 << 20);
    let open = |stream, side| Socket::from_raw_socket(Box::new(stream) as Box<dyn Stream>, side, None);
    let place = Arc::new(tokio::sync::Semaphore::new(1)).try_acquire_owned().unwrap();
    let mut peer = Peer::start(open(ours, Side::Server).await, place);
    peer.name = "agent".to_owned();
    (peer, open(theirs, Side::Client).await)
}

fn reply(packet: &Value) -> Option<String> {
    let info = &packet["info"];
    let is_target =
        |(name, status): &(&String, &Value)| *status == "ALIVE" && info["role_map"][name].is_null();
    match packet["request"].as_str()? {
        "NAME" => Some("agent".to_owned()),
        "TALK" | "TALK_PHASE_START" => Some(format!("Talk of day {}", info["day"])),
        "WHISPER" | "WHISPER_PHASE_START" => Some(format!("Whisper of day {}", info["day"])),
        "VOTE" | "DIVINE" | "GUARD" | "ATTACK" => {
            Some(info["status_map"].as_object()?.iter().find(is_target)?.0.clone())
        }
        _ => None,
    }
}

/// Plays until the connection is closed, or until `hangs_up` says so. Returns the game's packets that it got.
async fn play(mut socket: Socket, mut hangs_up: impl FnMut(&Value) -> bool) -> Vec<Value> {
    let mut packets = Vec::new();
    while let Some(Ok(message)) = socket.next().await {
        let Message::Text(text) = message else { continue };
        let packet: Value = serde_json::from_str(&text).unwrap();
        if packet["request"] != "NAME" {
            packets.push(packet.clone());
        }
        if hangs_up(&packet) {
            break;
        }
        if let Some(reply) = reply(&packet) {
            let _ = socket.send(Message::text(reply)).await;
        }
    }
    packets
}

struct Openers(Vec<mpsc::UnboundedSender<mpsc::Sender<Peer>>>);

impl super::Teams for Openers {
    fn open_vacancy(&self, place: usize, _: &str) -> mpsc::Receiver<Peer> {
        let (seat, next_connection) = mpsc::channel(1);
        let _ = self.0[place].send(seat);
        next_connection
    }

    fn note_lost(&self, _: usize, _: &str) {}
}

struct Room {
    table: Table,
    sockets: Vec<Socket>,
    /// Each seat's vacancies, as they open.
    vacancies: Vec<mpsc::UnboundedReceiver<mpsc::Sender<Peer>>>,
}

async fn set_table(seed: u64, settings: &str) -> Room {
    let yaml = format!("game: {{ agent_count: 9, talk: {{ max_count: {{ per_agent: 1 }} {settings} }} }}");
    set_table_with(seed, &format!("{yaml}\nserver: {{ timeout: {{ action: 1h, response: 1h }} }}")).await
}

async fn set_table_with(seed: u64, yaml: &str) -> Room {
    let settings = Arc::new(league::nlp::Setup::from_yaml(yaml).unwrap().settings);
    let (mut occupants, mut sockets) = (Vec::new(), Vec::new());
    for number in 0..ROLES.len() {
        let (peer, socket) = connect().await;
        occupants.push(Occupant {
            team: format!("team{number}"),
            name: number.to_string(),
            peer: Some(peer),
        });
        sockets.push(socket);
    }
    let mut table =
        Table::new(settings, &ROLES, occupants, Seed::from_number(seed as i64), OnLoss::Abandon).unwrap();
    let (openers, vacancies): (Vec<_>, _) = ROLES.iter().map(|_| mpsc::unbounded_channel()).unzip();
    table.connect_to(Openers(openers));
    Room { table, sockets, vacancies }
}

/// Comes back whenever its seat waits. Returns the packets of each of its connections.
async fn keep_returning(
    socket: Socket,
    mut vacancies: mpsc::UnboundedReceiver<mpsc::Sender<Peer>>,
    mut hangs_up: impl FnMut(&Value) -> bool,
) -> Vec<Vec<Value>> {
    let mut connections = vec![play(socket, &mut hangs_up).await];
    while let Some(seat) = vacancies.recv().await {
        let (peer, socket) = connect().await;
        if seat.send(peer).await.is_ok() {
            connections.push(play(socket, &mut hangs_up).await);
        }
    }
    connections
}

fn is_notice(packet: &&Value) -> bool {
    !["TALK", "WHISPER", "VOTE", "DIVINE", "GUARD", "ATTACK"].iter().any(|asks| packet["request"] == *asks)
}

#[tokio::test]
async fn a_resumed_seat_is_sent_what_it_had_been_sent_and_nothing_else() {
    let mut returns = 0;
    for seed in 0..12 {
        let Room { table, sockets, vacancies } =
            set_table(seed, ["", ", duration: 1h"][seed as usize % 2]).await;
        let settings = table.settings.clone();
        let mut agents = Vec::new();
        for (number, (socket, vacancies)) in (0..).zip(sockets.into_iter().zip(vacancies)) {
            let (mut chance, mut drops_left) = (rand::rngs::StdRng::seed_from_u64(100 * seed + number), 2);
            agents.push(tokio::spawn(keep_returning(socket, vacancies, move |_| {
                let hangs_up = drops_left > 0 && chance.random_bool(0.05);
                drops_left -= u32::from(hangs_up);
                hangs_up
            })));
        }
        let outcome = table.play().await;
        assert!(!outcome.record.is_cut_short(), "seed {seed}");

        // What an agent says on reading a past phase again counts for nothing.
        for event in outcome.game.events() {
            if let game::Action::Say { channel, text, .. } = &event.action {
                assert_eq!(**text, format!("{channel:?} of day {}", event.day), "seed {seed}");
            }
        }

        // The official log has what each seat would have been sent in a game without a drop.
        let log: Value = serde_json::from_str(&outcome.record.files(settings).unwrap().1).unwrap();
        for (sitter, agent) in outcome.record.seats.iter().zip(agents) {
            let own = log["entries"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|entry| entry["agent"] == sitter.character.name);
            let due: Vec<Value> =
                own.map(|entry| serde_json::from_str(entry["request"].as_str().unwrap()).unwrap()).collect();
            let due_notices: Vec<&Value> = due.iter().filter(is_notice).collect();
            let connections = agent.await.unwrap();
            returns += connections.len() - 1;
            for packets in &connections {
                let notices: Vec<&Value> = packets.iter().filter(is_notice).collect();
                assert!(due_notices.starts_with(&notices), "seed {seed}: a notice is missing or foreign");
                let mut rest = due.iter();
                assert!(
                    packets.iter().all(|packet| rest.any(|due| due == packet)),
                    "seed {seed}: out of order"
                );
            }
            // A request is repeated only if its connection hung up on it.
            let asked = |packets: &[Value]| packets.iter().filter(|packet| !is_notice(packet)).count();
            let hung_up_on = |packets: &&Vec<Value>| packets.last().is_some_and(|last| !is_notice(&last));
            let answered = connections.iter().map(|packets| asked(packets)).sum::<usize>()
                - connections.iter().filter(hung_up_on).count();
            assert_eq!(answered, asked(&due), "seed {seed}");
        }
    }
    assert!(returns > 50, "{returns}");
}

#[tokio::test]
async fn a_request_that_always_ends_the_connection_costs_that_action_and_not_the_game() {
    let Room { table, sockets, vacancies } = set_table(1, "").await;
    for (number, (socket, vacancies)) in sockets.into_iter().zip(vacancies).enumerate() {
        let is_first_talk = |packet: &Value| packet["request"] == "TALK" && packet["info"]["day"] == 0;
        tokio::spawn(keep_returning(socket, vacancies, move |packet| number == 0 && is_first_talk(packet)));
    }
    let outcome = table.play().await;
    let unanswered =
        outcome.record.moves.iter().filter(|made| matches!(made, Move::Answer { text: None, .. }));
    assert_eq!((unanswered.count(), outcome.record.is_cut_short()), (1, false));
}

/// Plays a game in which a seat leaves for good once `leaves` says so of its place and a packet.
async fn verdict_when(leaves: fn(usize, &Value) -> bool) -> Report {
    let Room { table, sockets, .. } =
        set_table_with(1, "game:\nserver: { timeout: { action: 1h, response: 50ms } }").await;
    for (number, socket) in sockets.into_iter().enumerate() {
        tokio::spawn(play(socket, move |packet| leaves(number, packet)));
    }
    verdict(table.play().await, false)
}

#[tokio::test]
async fn a_team_that_stays_away_loses_though_the_dead_have_left_but_not_if_most_of_the_living_have() {
    let alone = verdict_when(|_, packet| {
        let Some(statuses) = packet["info"]["status_map"].as_object() else { return false };
        let is_dead = statuses[packet["info"]["agent"].as_str().unwrap()] == "DEAD";
        let living: Vec<&String> = statuses.keys().filter(|&name| statuses[name] == "ALIVE").collect();
        is_dead || living.len() <= 5 && packet["request"] == "TALK" && packet["info"]["agent"] == *living[0]
    });
    let most = verdict_when(|number, packet| number < 5 && packet["request"] == "INITIALIZE");
    let (alone, most) = tokio::join!(alone, most);
    let Report::Abandoned(rpc::Abandoned { lost, .. }) = alone else { panic!("{alone:?}") };
    assert!(lost.len() == 1 && lost[0].fault.ends_with("did not come back in time"), "{lost:?}");
    assert_eq!(most, Report::Fault("5 connections dropped at once".to_owned()));
}

#[tokio::test]
async fn the_absences_of_a_seat_share_one_budget() {
    let Room { table, sockets, vacancies } =
        set_table_with(1, "game:\nserver: { timeout: { action: 1h, response: 3s } }").await;
    let mut agents = Vec::new();
    for (number, (socket, vacancies)) in sockets.into_iter().zip(vacancies).enumerate() {
        agents.push(tokio::spawn(keep_returning(socket, vacancies, move |_| number == 0)));
    }
    let outcome = table.play().await;
    assert!(outcome.lost.len() == 1 && outcome.lost[0].position == 0);
    assert!(agents.swap_remove(0).await.unwrap().len() <= 4);
    assert_eq!(verdict(outcome, true), Report::Returned(true));
}

#[tokio::test]
async fn a_connection_gets_no_new_game_while_a_silent_namesake_may_need_it() {
    let mut team = Team::default();
    let ((first, _silent), (second, socket)) = (connect().await, connect().await);
    team.add(first);
    let first = team.take_free().unwrap();
    assert!(!first.answers_within(Duration::from_millis(50)).await);
    team.add(second);
    assert_eq!(team.free(), 0);
    let second = team.open_vacancy("agent").recv().await.unwrap();
    drop(first);

    tokio::spawn(play(socket, |_| false));
    let (third, _socket) = connect().await;
    team.add(third);
    assert_eq!(team.free(), 0);
    assert!(second.answers_within(Duration::from_secs(600)).await);
    assert_eq!(team.free(), 1);
}

#[tokio::test]
async fn a_client_that_knows_no_pings_shows_by_its_name_that_it_is_there() {
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    let (peer, mut socket) = connect().await;
    let bare = async {
        let mut frames = Vec::new();
        while !frames.ends_with(packet::NAME.as_bytes()) {
            frames.push(socket.get_mut().read_u8().await.unwrap());
        }
        socket.get_mut().write_all(b"\x81\x85\0\0\0\0agent").await.unwrap();
    };
    assert!(tokio::join!(peer.answers_within(Duration::from_secs(600)), bare).0);
}

#[tokio::test]
async fn each_seat_gets_the_connection_of_its_own_name_and_a_closed_one_fails_the_roll_call() {
    let (mut team, mut sockets, mut seated) = (Team::default(), Vec::new(), Vec::new());
    for name in ["t1", "t2", "t2", "t1"] {
        if name == "t1" && seated.len() == 2 {
            assert!(team.open_vacancy("t1").try_recv().is_err(), "t2's seat may need the one that waits");
        }
        let (mut peer, socket) = connect().await;
        peer.name = name.to_owned();
        team.add(peer);
        seated.extend(team.take_free());
        sockets.push(socket);
    }
    for name in ["t2", "t1"] {
        assert_eq!(team.open_vacancy(name).try_recv().unwrap().name, name);
    }
    drop(sockets);
    assert!(!seated[0].answers_within(Duration::from_secs(600)).await);
}
