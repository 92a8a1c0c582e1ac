//! Measures and results of judging, as messages and as rows of CSV.

use league::measures::{Measure, Sums};

use crate::{Criterion, Measured, Measures, Panel, RoundResult, TeamMeasures};

/// The key of what holds for all criteria together.
pub const OVERALL: &str = "overall";

fn cell(value: Option<f64>) -> String {
    value.map(|value| format!("{value:.6}")).unwrap_or_default()
}

fn heading(columns: &str) -> Vec<String> {
    columns.split(',').map(str::to_owned).collect()
}

impl From<league::judging::Criterion> for Criterion {
    fn from(league::judging::Criterion { key, question, question_ja }: league::judging::Criterion) -> Self {
        Self { key, question, question_ja }
    }
}

impl TeamMeasures {
    pub fn new(name: String, sums: &Sums) -> Self {
        let measured = |&measure: &Measure| {
            let estimate = sums.estimate(measure);
            let (low, high) = estimate.interval.unzip();
            let (value, count, expected, games) =
                (estimate.value, estimate.count, estimate.expected, estimate.games);
            (measure.to_string(), Measured { value, count, expected, low, high, games })
        };
        Self { name, measures: Measure::ALL.iter().map(measured).collect() }
    }

    pub fn get(&self, measure: Measure) -> Measured {
        self.measures.get(measure.word()).copied().unwrap_or_default()
    }
}

impl Measures {
    /// A heading, and a row for each team and measure.
    pub fn rows(&self) -> Vec<Vec<String>> {
        let mut rows = vec![heading("team,measure,value,low,high,count,expected,games")];
        for team in &self.teams {
            for &measure in Measure::ALL {
                let Measured { value, count, expected, low, high, games } = team.get(measure);
                let figures = [
                    cell(value),
                    cell(low),
                    cell(high),
                    count.to_string(),
                    cell(Some(expected)),
                    games.to_string(),
                ];
                rows.push([team.name.clone(), measure.to_string()].into_iter().chain(figures).collect());
            }
        }
        rows
    }
}

impl Panel {
    /// The names of the first and the second, if the games cannot tell them apart.
    pub fn unclear_pair(&self) -> Option<(&str, &str)> {
        let mut ranked = self.teams.iter().filter(|team| team.rank.is_some()).map(|team| team.name.as_str());
        ranked.next().zip(ranked.next()).filter(|_| self.top_is_unclear)
    }
}

impl RoundResult {
    /// A heading, and a row for each panel, team and criterion.
    pub fn rows(&self) -> Vec<Vec<String>> {
        let mut rows =
            vec![heading("panel,model_labelled,rank,team,games,criterion,mean_rank,low,high,agreement")];
        let keys = || [OVERALL].into_iter().chain(self.criteria.iter().map(|one| one.key.as_str()));
        for (panel, team) in
            self.panels.iter().flat_map(|panel| panel.teams.iter().map(move |team| (panel, team)))
        {
            for key in keys() {
                let mean = if key == OVERALL { team.overall } else { team.criteria.get(key).copied() };
                rows.push(vec![
                    panel.name.clone(),
                    panel.model_labelled.to_string(),
                    team.rank.map(|rank| rank.to_string()).unwrap_or_default(),
                    team.name.clone(),
                    team.games.to_string(),
                    key.to_owned(),
                    cell(mean.map(|mean| mean.mean)),
                    cell(mean.map(|mean| mean.low)),
                    cell(mean.map(|mean| mean.high)),
                    cell(panel.agreement.get(key).copied()),
                ]);
            }
        }
        rows
    }
}
