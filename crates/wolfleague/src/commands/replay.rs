//! `wolfleague replay`: feeds an agent the packets that one seat of a log was sent.

use std::net::{Ipv4Addr, TcpListener};
use std::path::PathBuf;

use anyhow::{Context, anyhow, bail, ensure};
use game::{Reply, Request, RuleSet, Rules, Seat};
use serde::Serialize;
use wire::log::Log;
use wire::{Announced, Encoder, Transcript};
use worker::{Alone, Reaction};

use crate::candidate::{Candidate, SettingArgs};
use crate::output::{self, TextFormat, or_blank, say};
use crate::tcp_agent::TcpAgent;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wolfleague replay logs/007.log --seat 3 my-agent\n  wolfleague replay logs/007.log --seat 3 -p 10000"
)]
pub struct Args {
    /// A log of the protocol division. A forfeit may have cut it off
    log: PathBuf,
    /// The seat whose packets the agent gets
    #[arg(long, value_name = "N")]
    seat: u8,
    /// The agent, to be run in the sandbox: a zip, a jar, a tar or a folder
    #[arg(required_unless_present = "port", conflicts_with = "port")]
    bundle: Option<PathBuf>,
    /// Wait on this port for an agent that you start, as in a debugger. There is no clock
    #[arg(short, long)]
    port: Option<u16>,
    /// The CPU time that a call may take [default: the league file's, or 100]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u32).range(1..=600_000))]
    time_ms: Option<u32>,
    /// By how much a new JVM or .NET runtime may pass that in all [default: the league file's, or 1000]
    #[arg(long, value_name = "MS", value_parser = clap::value_parser!(u32).range(0..=600_000))]
    warm_up_ms: Option<u32>,
    /// Forfeit at the first slip, as in a league with `tolerance = 0`
    #[arg(long)]
    no_tolerance: bool,
    /// How to print the result
    #[arg(long, value_enum, default_value_t)]
    format: TextFormat,
    #[command(flatten)]
    setting: SettingArgs,
}

impl Args {
    fn limits(&self, mut limits: league::Limits) -> league::Limits {
        limits.time_ms = self.time_ms.unwrap_or(limits.time_ms);
        limits.warm_up_ms = self.warm_up_ms.unwrap_or(limits.warm_up_ms);
        limits.hang_ms = limits.hang_ms.max(limits.time_ms);
        if self.no_tolerance {
            limits.tolerance = 0.0;
        }
        limits
    }
}

/// One packet, and what has come of it.
#[derive(Default, Serialize)]
struct Call {
    day: u32,
    request: String,
    /// `None` for a notice, and where the log is cut off.
    logged: Option<String>,
    answer: Option<String>,
    differs: bool,
    cpu_ms: Option<f64>,
    /// It has passed the time limit, and only the allowance for warming up has kept it from being late.
    is_warming_up: bool,
    /// Why the game would not take its answer.
    not_taken: Option<String>,
    output: String,
    violations: Vec<rpc::Violation>,
}

fn name_of(seat: impl std::fmt::Display) -> String {
    format!("Agent[{:0>2}]", seat.to_string())
}

/// The start of a long utterance, for a line of the table.
fn shortened(text: &str) -> String {
    let start = rpc::printable_line(text, 200);
    if start.chars().count() < text.chars().count() { start + "…" } else { start }
}

impl Call {
    fn new(day: u32, request: &str, reaction: Reaction) -> Self {
        let cpu_ms = Some(reaction.cpu.as_secs_f64() * 1000.0).filter(|&ms| ms > 0.0);
        Self {
            day,
            request: request.to_owned(),
            cpu_ms,
            output: reaction.output,
            violations: reaction.violations,
            ..Self::default()
        }
    }

    fn compare(&mut self, game: &game::Game, call: game::Call, answer: &str, logged: Option<Reply>) {
        let mut answer = answer.trim_end_matches(['\r', '\n']).to_owned();
        if call.request.wants_target() {
            let number = wire::parse_target(&answer);
            // A number too large for any table still names no seat of this one.
            let absent = || {
                (0..).map_while(|number: u32| Seat::new(number)).find(|&seat| !game.seats().contains(seat))
            };
            self.not_taken = game
                .objection(call, number.and_then(|number| Seat::new(number).or_else(absent)))
                .map(|(why, outcome)| format!("{outcome}, as {why}"));
            answer = number.map_or(answer, name_of);
        } else if let Err(error) =
            game.clone().answer(Reply::Say(answer.clone().into()), &mut game::Seeded::new([0; 32], 0))
        {
            self.not_taken = Some(format!("counted as Skip: {error}"));
        }
        self.logged = logged.map(|reply| match reply {
            Reply::Say(text) => text.into_owned(),
            Reply::Target(target) => name_of(target),
            Reply::Nothing => "nothing".to_owned(),
        });
        self.differs = self.logged.as_ref().is_some_and(|logged| *logged != answer);
        self.answer = Some(answer);
    }

    fn print(&self) -> std::io::Result<()> {
        let time = or_blank(self.cpu_ms.map(|ms| format!("{ms:.1} ms")));
        let logged = or_blank(
            self.logged
                .as_ref()
                .filter(|_| self.differs)
                .map(|logged| format!("   (in the log: {})", shortened(logged))),
        );
        let line = format!(
            "Day {:<2} {:<16} {time:>9}  {}{logged}",
            self.day,
            self.request,
            or_blank(self.answer.as_deref().map(shortened))
        );
        say(line.trim_end())?;
        self.output.lines().try_for_each(|line| say(format_args!("  | {line}")))?;
        if self.is_warming_up {
            say(
                "  ! That is over the limit, but within the allowance for warming up; --warm-up-ms 0 takes that away",
            )?;
        }
        self.not_taken.iter().try_for_each(|why| say(format_args!("  ! It would be {why}")))?;
        self.violations.iter().try_for_each(|violation| {
            let forfeit = if violation.forfeits { "forfeit, " } else { "" };
            say(format_args!("  ! {forfeit}{}: {}", violation.kind, violation.detail))
        })
    }
}

/// The log, with the rules that it follows. Those that are `likely` are tried first.
fn read_log(args: &Args, likely: Rules) -> anyhow::Result<(Log, Rules)> {
    let text = source::read_text(&args.log)?;
    let others = RuleSet::ALL
        .iter()
        .rev()
        .filter(|&&other| other == likely.rule_set || !args.setting.names_the_rules());
    let others = others.flat_map(|&other| [Rules::for_contest(other), Rules::shipped(other)]);
    let read = |rules: Rules| {
        let log = Log::parse(rules.rule_set, &text)?;
        log.verify_so_far(rules)?;
        Ok::<_, wire::text::LineError>((log, rules))
    };
    let error = match read(likely) {
        Ok(found) => return Ok(found),
        Err(error) => error,
    };
    let changed = || wire::detect::rules_of(&text, likely).filter(|_| !args.setting.names_the_rules());
    if let Some(found) =
        others.chain(std::iter::once_with(changed).flatten()).find_map(|rules| read(rules).ok())
    {
        return Ok(found);
    }
    if Transcript::parse_any(&text).is_ok_and(|log| log.rule_set.is_none()) {
        bail!(
            "{} is of the natural-language division, and `replay` is for the protocol division; try `view`",
            args.log.display()
        );
    }
    Err(anyhow!(
        "{}:{}: {}; name its rules with --rules or --league",
        args.log.display(),
        error.line,
        error.problem
    ))
}

struct Session<'a> {
    args: &'a Args,
    log: Log,
    rules: Rules,
    seat: Seat,
    time_limit_ms: u32,
    calls: Vec<Call>,
}

impl<'a> Session<'a> {
    fn new(args: &'a Args, settings: &league::Settings) -> anyhow::Result<Self> {
        let (log, rules) = read_log(args, settings.rules)?;
        let (seats, first) = (log.verify_so_far(rules)?.game.seats(), usize::from(rules.first_seat()));
        let seat = Seat::new(args.seat).filter(|&seat| seats.contains(seat));
        let seat = seat.with_context(|| {
            format!("there is no seat {}; this game has {first} to {}", args.seat, first + seats.len() - 1)
        })?;
        eprintln!("Replaying seat {seat} under rule set {}.", rules.rule_set);
        Ok(Self {
            args,
            log,
            rules,
            seat,
            time_limit_ms: args.limits(settings.limits).time_ms,
            calls: Vec::new(),
        })
    }

    fn note(args: &Args, calls: &mut Vec<Call>, call: Call) -> std::io::Result<()> {
        if args.format == TextFormat::Table {
            call.print()?;
        }
        calls.push(call);
        Ok(())
    }

    /// The game goes on as it was logged, whatever the agent answers.
    fn feed(
        &mut self,
        mut agent: impl FnMut(Request, &[u8]) -> anyhow::Result<Reaction>,
    ) -> anyhow::Result<()> {
        let mut encoder = Encoder::new(Announced { random_seed: 0, time_limit_ms: self.time_limit_ms });
        let mut goes_on = Ok(true);
        self.log.verify_so_far(self.rules)?.visit_seat(self.seat, |game, call, logged| {
            if !matches!(goes_on, Ok(true)) {
                return;
            }
            let mut packet = Vec::new();
            encoder.encode(&game.view(call.seat), call.request, &mut packet);
            goes_on = agent(call.request, &packet).and_then(|mut reaction| {
                let (answer, is_out) = (std::mem::take(&mut reaction.answer), reaction.is_out);
                let mut noted = Call::new(game.day(), call.request.word(), reaction);
                noted.is_warming_up =
                    noted.violations.is_empty() && noted.cpu_ms > Some(self.time_limit_ms.into());
                if !call.request.is_notice() && !is_out {
                    noted.compare(game, call, &answer, logged);
                }
                Ok(Self::note(self.args, &mut self.calls, noted).map(|()| !is_out)?)
            });
        });
        goes_on.map(drop)
    }

    fn finish(self) -> anyhow::Result<()> {
        let forfeited =
            self.calls.iter().flat_map(|call| &call.violations).any(|violation| violation.forfeits);
        let compared = self.calls.iter().filter(|call| call.logged.is_some()).count();
        let differing = self.calls.iter().filter(|call| call.differs).count();
        match self.args.format {
            TextFormat::Json => {
                output::json(&serde_json::json!({ "forfeited": forfeited, "calls": self.calls }))?
            }
            TextFormat::Table => say(format_args!(
                "\n{differing} of its {compared} answers differ from the log's.{}",
                if forfeited { " It has forfeited." } else { "" }
            ))?,
        }
        crate::succeed_if(!forfeited)
    }
}

fn over_tcp(args: &Args, port: u16) -> anyhow::Result<()> {
    let mut session = Session::new(args, &args.setting.league_around(&args.log, None)?.file.settings)?;
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))
        .with_context(|| format!("cannot listen on port {port}"))?;
    eprintln!("Waiting on {} for your agent.", listener.local_addr()?);
    let mut agent =
        TcpAgent::accept(&listener, session.rules.rule_set).context("the agent has given no name")?;
    session.feed(|request, packet| {
        let mut reaction = Reaction::default();
        reaction.answer =
            agent.call(request, packet).with_context(|| format!("lost the agent at {request}"))?;
        Ok(reaction)
    })?;
    session.finish()
}

pub fn main(args: Args) -> anyhow::Result<()> {
    ensure!(
        !args.log.is_dir(),
        "{} is a folder; name the log first, and then the bundle",
        args.log.display()
    );
    let Some(bundle) = &args.bundle else { return over_tcp(&args, args.port.unwrap_or_default()) };
    let candidate = Candidate::new(bundle, &args.setting)?;
    let mut session = Session::new(&args, &candidate.source.file.settings)?;
    let limits = args.limits(candidate.source.file.settings.limits);
    let settings =
        league::Settings { rules: session.rules, limits, ..candidate.source.file.settings.clone() };
    candidate.in_sandbox(&settings, |court, seat, pulse| {
        let (mut agent, started) = Alone::start(court, seat, pulse)?;
        let is_out = started.is_out;
        Session::note(&args, &mut session.calls, Call::new(0, "start-up", started))?;
        ensure!(!is_out, "the agent has not started, so nothing was replayed; `wolfleague check` says more");
        session.feed(|request, packet| Ok(agent.call(request, packet)?))
    })?;
    session.finish()
}
