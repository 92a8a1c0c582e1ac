//! Names the agents that threw, were late, or gave answers that the game did not take. Their ranks alone would hide it.

use crate::client::Client;
use crate::output::warn;

fn describe(dossier: &rpc::Dossier) -> Option<String> {
    let (mut calls, mut late, mut errors) = (0, 0, 0);
    for stage in &dossier.conduct {
        calls += stage.calls;
        late += stage.late;
        errors += stage.errors;
    }
    let mut violations: Vec<&rpc::Violation> =
        dossier.incidents.iter().filter_map(|incident| incident.violation.as_ref()).collect();
    let mut occasion = "";
    // A bundle may slip in its check alone, or be kept out by it.
    if let (0, Some(report)) =
        (late + errors, dossier.bundles.first().and_then(|bundle| bundle.report.as_ref()))
    {
        (calls, late, errors) = (report.calls.into(), report.late.into(), report.errors.into());
        (violations, occasion) = (report.violations.iter().collect(), " of its check");
    }
    let mut counts = Vec::new();
    if errors > 0 {
        counts.push(format!("threw or talked invalidly {errors} times"));
    }
    if late > 0 {
        counts.push(format!("was late {late} times"));
    }
    if counts.is_empty() {
        return None;
    }
    let mut text = format!("{} {} in {calls} calls{occasion}", dossier.name, counts.join(" and "));
    for kind in ["exception", "talk", "late"] {
        if let Some(example) = violations.iter().rfind(|violation| violation.kind == kind) {
            text += &format!("; {kind}: {}", example.detail);
        }
    }
    Some(text)
}

pub async fn name_all(client: &mut Client, league: &str, qualifier: &rpc::Leaderboard) -> anyhow::Result<()> {
    let mut teams: Vec<_> =
        qualifier.standings.iter().filter(|row| row.kind != "House").map(|row| &row.name).collect();
    teams.sort();
    for entrant in teams {
        let request = rpc::EntrantRequest { league: league.to_owned(), entrant: entrant.clone() };
        let dossier = client.get_dossier(request).await?.into_inner();
        describe(&dossier).into_iter().for_each(warn);
        dossier.replaced.iter().for_each(|replaced| warn(format_args!("{entrant} had {replaced}")));
    }
    Ok(())
}
