//! Rounds of judging: a judge's page, the organizer's, and the result.

pub mod ballot;
pub mod result;
pub mod rounds;

use crate::visit::Visit;

fn question<'a>(visit: &Visit, criterion: &'a rpc::Criterion) -> &'a str {
    visit.say(&criterion.question, &criterion.question_ja)
}

fn round_title(visit: &Visit, round: u32) -> String {
    visit.say(format!("Judging, round {round}"), format!("審査 第{round}回"))
}
