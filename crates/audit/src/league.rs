//! Audits a finished league, stage by stage.

use std::collections::BTreeSet;

use anyhow::{Context, ensure};
use league::contest::seeds::{LeagueSeed, Origin};
use league::{EntrantId, Seed, StageKind};

use crate::{StageAudit, StageReport};

pub struct LeagueAudit {
    seed: LeagueSeed,
    /// Who has advanced from the stage before.
    advancing: Option<BTreeSet<EntrantId>>,
    /// What cannot be proved of the league as a whole, as sentences.
    pub not_proved: Vec<String>,
}

impl LeagueAudit {
    /// `noted_hash` is the hash of the seed as the reader wrote it down before the league was played.
    pub fn new(league: &rpc::League, noted_hash: Option<&str>) -> anyhow::Result<Self> {
        let seed = league.seed.as_ref();
        let seed =
            seed.context("the league's seed is secret until it has finished, so it cannot be verified yet")?;
        let seed =
            LeagueSeed(Seed(hex::FromHex::from_hex(seed).context("the league's seed cannot be read")?));
        // A coordinator of an earlier release publishes no hash.
        let published = Some(league.seed_sha256.as_str()).filter(|hash| !hash.is_empty());
        for (hash, whose) in [(published, "the league publishes"), (noted_hash, "you gave")] {
            if let Some(hash) = hash {
                ensure!(
                    hash.trim().eq_ignore_ascii_case(&seed.sha256()),
                    "the league does not verify: its seed has the hash {}, but {whose} {}",
                    seed.sha256(),
                    wire::text::excerpt(hash)
                );
            }
        }
        let mut not_proved = vec![
            "A log shows that a game followed the rules, not that the entrant's own agent played it."
                .to_owned(),
        ];
        if noted_hash.is_none() {
            not_proved.push("The seed may have been changed along with its hash. Give --seed-sha256 the hash as you noted it before play began.".to_owned());
        }
        not_proved.extend(match league.seed_origin.parse() {
            Ok(Origin::Random) => None,
            Ok(Origin::Organizer) => {
                Some("The organizer chose the seed, and so could know every deal in advance.".to_owned())
            }
            Ok(Origin::Unknown) | Err(_) => {
                Some("Whether the organizer chose the seed is not on record.".to_owned())
            }
        });
        Ok(Self { seed, advancing: None, not_proved })
    }

    /// `head` is the first message of the stage's deals.
    pub fn begin_stage(&self, kind: StageKind, head: rpc::Deals) -> anyhow::Result<StageAudit> {
        let field: BTreeSet<EntrantId> = head.contenders.iter().map(|one| one.id).collect();
        ensure!(
            self.advancing.as_ref().is_none_or(|top| *top == field),
            "the finalists are not the top of the qualifier"
        );
        StageAudit::new(self.seed, kind, head)
    }

    /// Compares what the stage's games have come to with its published standings.
    pub fn end_stage(&mut self, stage: StageAudit, board: &rpc::Leaderboard) -> anyhow::Result<StageReport> {
        let (report, advancing) = stage.finish(board)?;
        self.advancing = Some(advancing);
        Ok(report)
    }
}
