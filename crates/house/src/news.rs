//! Turns what a seat is shown into events, each told once.

use game::{Judgement, Seat, Seats, View, Vote};
use talk::{Act, Body, Channel, Connective, Role, Sentence, Species, Who};

/// What a speaker states in its own name about a seat at the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Statement {
    Claim(Role),
    Divined(Judgement),
    Identified(Judgement),
    Estimate(Role),
    WillVote(Seat),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum News<'a> {
    /// The last round of yesterday's vote. It comes before that day's deaths and the morning.
    Votes(&'a [Vote]),
    Executed(Seat),
    FoundDead(Seats),
    Morning(u32),
    /// Comes before the statements in it.
    Said(Seat, &'a Body),
    Stated(Seat, Statement),
}

/// How far a seat has read in one game.
#[derive(Default)]
pub(crate) struct Reader {
    day: u32,
    utterances: usize,
}

impl Reader {
    pub fn catch_up<'a>(&mut self, view: &View<'a>, mut tell: impl FnMut(News<'a>)) {
        if view.day() != self.day {
            *self = Self { day: view.day(), utterances: 0 };
            tell(News::Votes(view.votes()));
            view.executed().map(News::Executed).into_iter().for_each(&mut tell);
            tell(News::FoundDead(view.found_dead()));
            tell(News::Morning(view.day()));
        }
        let heard = view.heard(Channel::Talk);
        for utterance in &heard[self.utterances..] {
            if let Some(sentence) = &utterance.sentence {
                let speaker = utterance.seat;
                tell(News::Said(speaker, &sentence.body));
                statements(sentence, speaker, view.seats(), &mut |said| tell(News::Stated(speaker, said)));
            }
        }
        self.utterances = heard.len();
    }
}

fn statements(sentence: &Sentence, speaker: Seat, table: Seats, found: &mut impl FnMut(Statement)) {
    if sentence.subject.is_some_and(|subject| subject != speaker.into()) {
        return;
    }
    let seat = |who| match who {
        Who::Seat(number) => Seat::new(number).filter(|&seat| table.contains(seat)),
        Who::Any => None,
    };
    let judge = |who, species: Species| seat(who).map(|target| Judgement { target, species });
    let statement = match sentence.body {
        Body::Comingout(who, Some(role)) if who == speaker.into() => Some(Statement::Claim(role)),
        Body::Divined(who, Some(species)) => judge(who, species).map(Statement::Divined),
        Body::Identified(who, Some(species)) => judge(who, species).map(Statement::Identified),
        Body::Estimate(_, role) => role.map(Statement::Estimate),
        Body::Act(Act::Vote, who) => seat(who).map(Statement::WillVote),
        // Only these operators assert what is inside them.
        Body::Day(..) | Body::Connect(Connective::And | Connective::Because, _) => {
            return sentence.operands().iter().for_each(|inner| statements(inner, speaker, table, found));
        }
        _ => None,
    };
    statement.into_iter().for_each(found);
}
