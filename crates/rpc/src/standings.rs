//! Standings as the rows of a CSV file.

use game::Role;

use crate::{Leaderboard, Standing};

fn or_blank(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl Standing {
    /// Its points and its games in this role.
    pub fn tally_as(&self, role: Role) -> (u64, u64) {
        self.roles
            .iter()
            .find(|tally| tally.role == role.word())
            .map_or((0, 0), |tally| (tally.points, tally.games))
    }
}

/// A heading, and a row with every figure for each entrant.
pub fn standings_rows(boards: &[&Leaderboard]) -> Vec<Vec<String>> {
    let sizes: std::collections::BTreeSet<u32> =
        boards.iter().flat_map(|board| board.averaged_sizes()).copied().collect();
    let by_size = sizes
        .iter()
        .flat_map(|seats| ["points", "games", "average"].map(|what| format!("seats_{seats}_{what}")));
    let columns = "rank,name,games,points,average,low,high,status,reason,stage,role_adjusted,best_rank,worst_rank,advance_chance,flags";
    let by_role = Role::ALL
        .iter()
        .flat_map(|role| ["points", "games"].map(|what| format!("{}_{what}", role.word().to_lowercase())));
    let has_rates = boards.iter().any(|board| board.has_win_rates());
    let rates = ["macro_rate", "micro_rate", "weighted_micro_rate"]
        .map(str::to_owned)
        .into_iter()
        .filter(|_| has_rates);
    let mut rows =
        vec![columns.split(',').map(str::to_owned).chain(by_role).chain(by_size).chain(rates).collect()];
    for (board, row) in boards.iter().flat_map(|board| board.standings.iter().map(move |row| (board, row))) {
        let [average, low, high, adjusted] =
            [row.average, row.low, row.high, row.role_adjusted].map(|share| format!("{share:.6}"));
        let counted = [
            or_blank(row.rank),
            row.name.clone(),
            row.games.to_string(),
            row.points.to_string(),
            average,
            low,
            high,
        ];
        let status = [row.status.clone(), or_blank(row.reason.as_ref()), board.stage.clone(), adjusted];
        let luck = [
            or_blank(row.best_rank),
            or_blank(row.worst_rank),
            or_blank(row.advance_chance),
            row.flags.join(" "),
        ];
        let by_role = Role::ALL
            .iter()
            .flat_map(|&role| <[u64; 2]>::from(row.tally_as(role)))
            .map(|count| count.to_string());
        let by_size = sizes.iter().flat_map(|&seats| {
            let size = row.at_size(seats).cloned().unwrap_or_default();
            [size.points.to_string(), size.games.to_string(), format!("{:.6}", size.average)]
        });
        let rates = row.win_rates.unwrap_or_default().all().map(|rate| format!("{rate:.6}"));
        let rates = rates.into_iter().filter(|_| has_rates);
        rows.push(
            counted
                .into_iter()
                .chain(status)
                .chain(luck)
                .chain(by_role)
                .chain(by_size)
                .chain(rates)
                .collect(),
        );
    }
    rows
}
