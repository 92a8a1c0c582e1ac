//! One game, step by step, for the site and for `wolfleague view`. Without scripts the page shows all of it.

mod claims;
mod ring;
mod story;

use base64::Engine;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use sha2::{Digest, Sha256};
use talk::Language;
use wire::Transcript;

use self::story::Story;

fn controls(story: &Story<'_>) -> Markup {
    let say = |english, japanese| story.say(english, japanese);
    let buttons = [
        ("start", "⇤", say("To the start", "最初へ")),
        ("back", "←", say("Back", "戻る")),
        ("next", "→", say("Next", "進む")),
        ("day", say("Next day", "翌日"), say("Next day", "翌日")),
        ("end", "⇥", say("To the end", "最後へ")),
    ];
    html! {
        div.steps hidden {
            button.play type="button" data-play=(say("Play", "再生")) data-pause=(say("Pause", "一時停止")) { (say("Play", "再生")) }
            @for (action, face, label) in buttons { button.quiet type="button" data-move=(action) aria-label=(label) title=(label) { (face) } }
            input.scrubber type="range" min="0" value="0" aria-label=(say("Step", "再生位置"));
        }
        div.controls {
            label.inline hidden { (say("Seen by", "視点")) select.viewpoint {
                option value="" { (say("A spectator", "観戦者")) }
                @for player in &story.log.players { option value=(player.seat) { (story.call(player.seat)) } }
            } }
            label.tick { input.reveal type="checkbox"; (say("Show everything", "すべて表示")) }
        }
    }
}

/// `key` tells the game from others on its page, in the address of a step.
pub fn game(log: &Transcript, language: Language, key: usize) -> Markup {
    let story = Story { log, language };
    html! {
        div.replay data-game=(key) {
            div.stage {
                (ring::draw(&story))
                (controls(&story))
                p.muted.small.wide.keys hidden { (story.say(
                    "Space plays, ← and → step, and Page Down goes to the next day. The address links to the step.",
                    "スペースで再生、←→で1歩ずつ、Page Down で翌日へ進みます。アドレスは表示中の場面へのリンクです。",
                )) }
            }
            div {
                div.story.card role="log" tabindex="0" aria-label=(story.say("The game", "試合の内容")) { ol { (story.steps()) } }
                (claims::board(&story))
            }
        }
    }
}

fn hash_source(text: &str) -> String {
    format!("'sha256-{}'", base64::engine::general_purpose::STANDARD.encode(Sha256::digest(text)))
}

/// A page with these games under their titles, which needs no other file and can load none.
pub fn standalone(games: &[(String, Transcript)], language: Language) -> String {
    let (style, script) = (crate::STYLE, crate::REPLAY_SCRIPT);
    let policy = format!(
        "default-src 'none'; style-src {}; script-src {}; base-uri 'none'",
        hash_source(style),
        hash_source(script)
    );
    let chooser = if language == Language::English { "Game" } else { "試合" };
    let page = html! {
        (DOCTYPE)
        html lang=(language) {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy" content=(policy);
                title { (games.first().map_or("", |(title, _)| title)) " · wolfleague" }
                style { (PreEscaped(style)) }
            }
            body { main {
                @if games.len() > 1 { label.inline { (chooser) select.games { @for (title, _) in games { option { (title) } } } } }
                @for (key, (title, log)) in games.iter().enumerate() { section { h1.file-name { (title) } (game(log, language, key)) } }
            }
            script { (PreEscaped(script)) } }
        }
    };
    page.into_string()
}
