//! A game as a judge may see it. People's pages and models' prompts are made from this alone.

use game::{Action, Channel, Event};
use league::Seed;
use league::judging::Mask;
use store::judging::{JudgedGame, Ranking, Round};
use store::{Db, League};
use wire::Transcript;
use wire::nlp::record::Record;

use crate::access::auth::hash;
use crate::{Error, Result, not_found};

/// What is stored of a game's talk and its characters.
pub(super) struct StoredTalk {
    pub transcript: Transcript,
    pub game_id: String,
    /// By seat, as far as they are known.
    profiles: Vec<String>,
}

impl StoredTalk {
    pub async fn read(db: &Db<'_>, league: &League, match_id: i64) -> Result<Self> {
        let game =
            db.game(league, match_id, 0).await?.ok_or_else(|| not_found("the game has been voided"))?;
        let transcript = Transcript::parse_stored(&game.rules, &wire::log::decompress(&game.log)?)
            .map_err(Error::Fault)?;
        let Some(packed) = db.record_of(match_id).await? else {
            return Ok(Self {
                transcript,
                game_id: String::new(),
                profiles: db.imported_profiles(match_id).await?,
            });
        };
        let record = Record::parse(&wire::log::decompress(&packed)?).map_err(Error::Fault)?;
        let profiles =
            record.seats.into_iter().map(|seat| seat.character.profile.unwrap_or_default()).collect();
        Ok(Self { transcript, game_id: record.game_id, profiles })
    }
}

/// `None` for what a judge is not shown.
fn blind_event(transcript: &Transcript, event: &Event, mask: &Mask) -> Option<rpc::BlindEvent> {
    let (kind, text) = match &event.action {
        Action::Say { text, .. } if [talk::OVER, talk::SKIP].contains(&text.trim()) => return None,
        Action::Say { channel: Channel::Talk, text, .. } => ("talk", mask.apply(text)),
        Action::Say { channel: Channel::Whisper, text, .. } => ("whisper", mask.apply(text)),
        Action::Vote { .. } => ("vote", String::new()),
        Action::Execute { .. } => ("execute", String::new()),
        Action::Divine { species, .. } => ("divine", species.to_string()),
        Action::Guard { .. } => ("guard", String::new()),
        Action::AttackVote { .. } => ("attack_vote", String::new()),
        Action::Attack { target: Some(_), killed } => {
            (if *killed { "attack" } else { "failed_attack" }, String::new())
        }
        Action::Attack { .. } | Action::Status { .. } | Action::Result { .. } => return None,
    };
    let name = |seat: Option<game::Seat>| Some(transcript.player(seat?)?.name.clone());
    Some(rpc::BlindEvent {
        day: event.day,
        kind: kind.to_owned(),
        actor: name(event.action.actor()).unwrap_or_default(),
        target: name(event.action.target()).unwrap_or_default(),
        text,
    })
}

/// The positions of the seats, in the order in which this judge is shown the players.
pub(super) fn order_for(round: &Round, judge: &str, game: &JudgedGame) -> Vec<usize> {
    let mut order: Vec<usize> = (0..game.characters.len()).collect();
    game::draws::shuffle(&mut order, &mut Seed(hash(&round.secret)).derive(judge, game.number.into()).rng());
    order
}

/// `rankings` are those that the judge has given for the game.
pub(super) async fn blind_game(
    db: &Db<'_>,
    league: &League,
    game: &JudgedGame,
    order: &[usize],
    rankings: Vec<Ranking>,
) -> Result<rpc::BlindGame> {
    let StoredTalk { transcript, profiles, .. } = StoredTalk::read(db, league, game.match_id).await?;
    let entrants = db.entrants(league).await?;
    let logged = transcript.players.iter().map(|player| player.team.as_str());
    let characters: Vec<&str> = game.characters.iter().map(String::as_str).collect();
    let mask = Mask::new(entrants.iter().map(|entrant| entrant.name.as_str()).chain(logged), &characters);
    let player = |&seat: &usize| rpc::BlindPlayer {
        name: game.characters[seat].clone(),
        role: transcript.players[seat].role.to_string(),
        profile: profiles.get(seat).map(|profile| mask.apply(profile)).unwrap_or_default(),
    };
    let ranking = |ranking: Ranking| {
        let ranked = |&seat: &usize| rpc::RankedPlayer {
            name: game.characters[seat].clone(),
            rank: ranking.ranks[seat],
            ..Default::default()
        };
        rpc::Ranking {
            players: order.iter().map(ranked).collect(),
            criterion: ranking.criterion.clone(),
            ..Default::default()
        }
    };
    Ok(rpc::BlindGame {
        players: order.iter().map(player).collect(),
        events: transcript.events.iter().filter_map(|event| blind_event(&transcript, event, &mask)).collect(),
        rankings: rankings.into_iter().map(ranking).collect(),
    })
}
