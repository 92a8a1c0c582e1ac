//! Who has claimed which role, and what they have reported.

use game::{Action, Channel, Role, Seat, Species};
use maud::{Markup, html};
use talk::{Body, Connective, Language, Sentence, Who};

use super::story::Story;

#[derive(Clone, Copy, PartialEq)]
enum Claim {
    Role(Role),
    Report(u32, Species),
}

fn of_sentence(sentence: &Sentence, speaker: Seat, claims: &mut Vec<Claim>) {
    let own = Who::Seat(speaker.number().into());
    match sentence.body {
        _ if sentence.subject.is_some_and(|subject| subject != own) => {}
        Body::Comingout(who, Some(role)) if who == own => claims.push(Claim::Role(role)),
        Body::Divined(Who::Seat(target), Some(species))
        | Body::Identified(Who::Seat(target), Some(species)) => claims.push(Claim::Report(target, species)),
        Body::Day(..) | Body::Connect(Connective::And | Connective::Because, _) => {
            sentence.operands().iter().for_each(|inner| of_sentence(inner, speaker, claims))
        }
        _ => {}
    }
}

/// Free text has no grammar, so only the commonest ways to claim a role are found.
fn of_free_text(text: &str) -> Option<Claim> {
    let text = text.to_lowercase().replace('’', "'");
    let is_claimed = |role: &Role| {
        let (english, japanese) = (role.name(Language::English), role.name(Language::Japanese));
        let starts = [
            "i am the ",
            "i'm the ",
            "i am a ",
            "i'm a ",
            "i am the real ",
            "i'm the real ",
            "i am the true ",
            "my role is ",
        ];
        let selves = ["私", "僕", "俺", "わたし", "ぼく", "あたし", "わし", "自分"];
        let says = |start: String| {
            let goes_on_as_a_claim = |rest: &str| {
                !["じゃな", "では", "な", "だと", "だった", "か", "を", "に", "の"]
                    .iter()
                    .any(|end| rest.starts_with(end))
            };
            text.match_indices(&start).any(|(at, _)| goes_on_as_a_claim(&text[at + start.len()..]))
        };
        starts.iter().any(|start| text.contains(&format!("{start}{english}")))
            || selves.iter().any(|me| says(format!("{me}は{japanese}")) || says(format!("{me}が{japanese}")))
            || text.contains(&format!("{japanese}coし"))
                && !text.contains(&format!("{japanese}coして"))
                && !text.contains(&format!("{japanese}coした"))
    };
    Role::ALL.iter().copied().find(is_claimed).map(Claim::Role)
}

/// Each seat's claims, once each, with the step at which it was made.
fn all_claims(story: &Story<'_>) -> Vec<(Seat, usize, Claim)> {
    let mut all: Vec<(Seat, usize, Claim)> = Vec::new();
    for (step, events) in story.chunks().enumerate() {
        let Action::Say { channel: Channel::Talk, seat, ref text, .. } = events[0].action else { continue };
        let mut claims = Vec::new();
        match story.log.sentence(text) {
            Some(sentence) => of_sentence(&sentence, seat, &mut claims),
            None => claims.extend(of_free_text(text)),
        }
        for claim in claims {
            if !all.iter().any(|&(by, _, earlier)| (by, earlier) == (seat, claim)) {
                all.push((seat, step, claim));
            }
        }
    }
    all
}

pub(super) fn board(story: &Story<'_>) -> Markup {
    let claims = all_claims(story);
    let badge = |claim: Claim| match claim {
        Claim::Role(role) => ("accent capital", role.name(story.language).to_owned()),
        Claim::Report(target, Species::Human) => {
            ("good", format!("#{target} {}", story.say("human", "人間")))
        }
        Claim::Report(target, Species::Werewolf) => {
            ("bad", format!("#{target} {}", story.say("werewolf", "人狼")))
        }
    };
    html! { @if !claims.is_empty() {
        h2 { (story.say("Claims", "カミングアウトと報告")) }
        ul.claims { @for player in &story.log.players {
            @let own: Vec<_> = claims.iter().filter(|&&(seat, ..)| seat == player.seat).collect();
            @if let Some((_, first, _)) = own.first() { li.(story.tint(player.seat)) data-from=(first) {
                b { (story.call(player.seat)) }
                @for &&(_, step, claim) in &own { @let (tone, text) = badge(claim); " " span class={ "badge " (tone) } data-from=(step) { (text) } }
            } }
        } }
        @if story.log.rule_set.is_none() { p.muted.small { (story.say("These are guessed from the wording, and may miss some.", "発言の言い回しからの推定で、漏れがあります。")) } }
    } }
}
