//! `wolfleague view`: logs as a page in the browser.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, anyhow, ensure};
use talk::Language;
use wire::Transcript;

use super::log::find_logs;
use super::{Division, division};
use crate::output::{counted, say, warn};

const MAX_GAMES: usize = 200;

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  wolfleague view logs/007.log\n  wolfleague view logs --out games.html")]
pub struct Args {
    /// Logs of either division, or folders of them
    #[arg(required = true, value_name = "LOG")]
    logs: Vec<PathBuf>,
    /// Write one file that needs no other, and open no browser
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// The rule set: 0.2, 0.3, 0.4, 0.5, 0.6 or nlp [default: whichever fits each log]
    #[arg(long, value_name = "VERSION", value_parser = division)]
    rules: Option<Division>,
    /// The page's language: en or ja [default: ja if LANG is Japanese, or else en]
    #[arg(long, value_name = "LANGUAGE")]
    lang: Option<Language>,
}

fn read(path: &Path, rules: Option<Division>) -> anyhow::Result<(String, Transcript)> {
    let text = source::read_text(path)?;
    let log = rules
        .map_or_else(|| Transcript::parse_any(&text), |rules| Transcript::parse(rules.rule_set(), &text));
    let log = log.map_err(|error| anyhow!("{}:{}: {}", path.display(), error.line, error.problem))?;
    ensure!(!log.players.is_empty(), "{} is not a log of a game", path.display());
    Ok((path.file_name().unwrap_or_default().to_string_lossy().into_owned(), log))
}

/// The file is kept, since the browser reads it after this command has ended.
fn open_in_browser(page: &str) -> anyhow::Result<()> {
    let (mut file, path) =
        tempfile::Builder::new().prefix("wolfleague-").suffix(".html").tempfile()?.keep()?;
    file.write_all(page.as_bytes())?;
    say(format_args!("file://{}", path.display()))?;
    let browser =
        std::env::var("BROWSER").ok().filter(|browser| !browser.is_empty()).unwrap_or("xdg-open".to_owned());
    if Command::new(&browser)
        .arg(&path)
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .is_err()
    {
        eprintln!("Cannot start {browser}, so open that address yourself.");
    }
    Ok(())
}

pub fn main(args: Args) -> anyhow::Result<()> {
    let paths = args.logs.iter().map(|path| find_logs(path)).collect::<Result<Vec<_>, _>>()?.concat();
    if paths.len() > MAX_GAMES {
        warn(format_args!(
            "a page has at most {MAX_GAMES} games, so it has the first of these {}",
            paths.len()
        ));
    }
    let read =
        |path: &PathBuf| read(path, args.rules).inspect_err(|error| eprintln!("Left out: {error:#}")).ok();
    let games: Vec<_> = paths.iter().take(MAX_GAMES).filter_map(read).collect();
    ensure!(!games.is_empty(), "no log can be read");
    let is_japanese = std::env::var("LANG").is_ok_and(|locale| locale.starts_with("ja"));
    let page = web::standalone(
        &games,
        args.lang.unwrap_or(if is_japanese { Language::Japanese } else { Language::English }),
    );
    let Some(out) = &args.out else { return open_in_browser(&page) };
    let is_a_log = |path: &PathBuf| {
        path.canonicalize().is_ok_and(|path| out.canonicalize().is_ok_and(|out| out == path))
    };
    ensure!(!paths.iter().any(is_a_log), "{} is one of the logs; name another file", out.display());
    std::fs::write(out, page).with_context(|| format!("cannot write {}", out.display()))?;
    Ok(say(format_args!("Wrote {} to {}.", counted(games.len(), "game"), out.display()))?)
}
