//! Follows the draws of a stage whose roles are drawn as a whole. The coordinator makes each draw with this too.

use std::collections::HashMap;

use anyhow::{Context, ensure};
use game::Mix;
use league::contest::seeds::StageSeed;
use league::nlp::even_roles::{self, OpenGame};
use league::{Deal, EntrantId};

/// In the protocol, 0 is a house agent that fills a seat.
pub fn table_of(seats: &[i32]) -> Vec<Option<EntrantId>> {
    seats.iter().map(|&id| Some(id).filter(|&id| id != 0)).collect()
}

pub struct DrawnRoles {
    pub seed: StageSeed,
    pub tables: Vec<Mix>,
    /// How many draws have been made.
    pub draws: u32,
    /// What was last drawn for each match, by its number.
    pub deals: HashMap<u32, Deal>,
}

impl DrawnRoles {
    fn open_game(&self, one: &rpc::OpenMatch) -> anyhow::Result<OpenGame> {
        let mix = self.tables.iter().find(|table| table.seats() == one.seats.len());
        let seen = league::decode_roles(&one.seen).context("the roles that were seen cannot be read")?;
        ensure!(seen.len().is_multiple_of(one.seats.len()), "the roles that were seen do not fit the table");
        Ok(OpenGame {
            table: table_of(&one.seats),
            mix: *mix.context("the league has no table of that size")?,
            seen,
        })
    }

    /// Makes the next draw.
    pub fn draw(&mut self, draw: &rpc::RoleDraw) -> anyhow::Result<()> {
        let open: Vec<_> = draw.open.iter().map(|one| self.open_game(one)).collect::<Result<_, _>>()?;
        let kept = draw.kept.iter().map(|number| self.deals.get(number)).collect::<Option<Vec<_>>>();
        let kept = kept.context("it keeps a match that has not been drawn")?;
        let drawn = even_roles::draw(&kept, &open, &mut self.seed.roles(self.draws));
        for ((one, game), roles) in draw.open.iter().zip(open).zip(drawn) {
            self.deals.insert(one.number, Deal { table: game.table, roles });
        }
        self.draws += 1;
        Ok(())
    }
}
