//! A league's results as static pages, as the public sees them.

use std::collections::HashSet;
use std::path::Path;

use coordinator::{Caller, Coordinator, Result};
use talk::Language;

use crate::layout::Page;
use crate::links::Links;
use crate::pages::standings::choices_of_size;
use crate::pages::{Selection, entrant, league as overview, replay};
use crate::visit::{Visit, other};

/// Writes every stage and entrant in both languages, with a replay of each game that they link to.
/// Returns how many pages that is.
pub async fn export(coordinator: &Coordinator, name: &str, folder: &Path) -> Result<usize> {
    let mut league = coordinator.league(name).await?;
    league.stages.retain(|stage| !stage.is_practice());
    tokio::fs::create_dir_all(folder.join("assets")).await?;
    for (file, _, content) in crate::ASSETS {
        tokio::fs::write(folder.join("assets").join(file), content).await?;
    }
    let mut written = HashSet::new();
    for &language in Language::ALL {
        let visit = |translation: String| Visit {
            coordinator: coordinator.clone(),
            caller: Caller::default(),
            language,
            links: Links::Exported(language),
            translation,
            csrf: String::new(),
        };
        let reader = visit(String::new());
        let write = async |written: &mut HashSet<String>, link: &dyn Fn(&Links) -> String, page: Page| {
            written.insert(link(&reader.links));
            tokio::fs::write(
                folder.join(link(&reader.links)),
                visit(link(&Links::Exported(other(language)))).render(&page),
            )
            .await
        };
        write(
            &mut written,
            &|links| links.home(),
            overview::page(&reader, &league, &Selection::default()).await?,
        )
        .await?;
        for shown in &league.stages {
            let stage = shown.kind.as_str();
            for seats in choices_of_size(&coordinator.leaderboard(name, stage).await?) {
                for by_role in [false, true] {
                    let selection =
                        Selection { stage: stage.to_owned(), seats, by_role, ..Default::default() };
                    let page = overview::page(&reader, &league, &selection).await?;
                    write(&mut written, &|links| links.standings(name, stage, seats, by_role), page).await?;
                }
            }
            let selection = Selection { stage: stage.to_owned(), ..Default::default() };
            let field = entrant::Field::read(&reader, &league, Some(shown)).await?;
            for who in &league.entrants {
                let (page, games) = entrant::page(&reader, &league, &field, who, &selection).await?;
                write(&mut written, &|links| links.entrant(name, stage, who), page).await?;
                for game in &games {
                    if !written.contains(&reader.links.game(name, game)) {
                        let page = replay::page(&reader, &league, game.match_id, game.position).await?;
                        write(&mut written, &|links| links.game(name, game), page).await?;
                    }
                }
            }
        }
    }
    Ok(written.len())
}
