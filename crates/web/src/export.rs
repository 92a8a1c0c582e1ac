//! A league's results as static pages, as the public sees them.

use std::collections::HashSet;
use std::path::Path;

use coordinator::{Caller, Coordinator, Result};
use talk::Language;
use tokio::io::AsyncWriteExt;

use crate::layout::Page;
use crate::links::Links;
use crate::pages::standings::choices_of_size;
use crate::pages::{Selection, entrant, judging, league as overview, measures, replay};
use crate::visit::{Visit, other};

struct Exporter<'a> {
    coordinator: &'a Coordinator,
    folder: &'a Path,
    written: HashSet<String>,
}

impl Exporter<'_> {
    /// `translation` is where the page is in the other language.
    fn visit(&self, language: Language, translation: String) -> Visit {
        Visit {
            coordinator: self.coordinator.clone(),
            caller: Caller::default(),
            language,
            links: Links::Exported(language),
            translation,
            csrf: String::new(),
        }
    }

    /// Writes a page in each language, unless that has been done.
    async fn write(
        &mut self,
        link: impl Fn(&Links) -> String,
        page: impl AsyncFn(&Visit) -> Result<Page>,
    ) -> Result<()> {
        for &language in Language::ALL {
            let visit = self.visit(language, link(&Links::Exported(other(language))));
            let file = link(&visit.links);
            if self.written.insert(file.clone()) {
                tokio::fs::write(self.folder.join(file), visit.render(&page(&visit).await?)).await?;
            }
        }
        Ok(())
    }

    async fn write_stage(&mut self, league: &rpc::League, shown: &rpc::Stage) -> Result<()> {
        let (name, stage, reader) =
            (&league.name, &shown.address(), self.visit(Language::English, String::new()));
        for seats in choices_of_size(&self.coordinator.leaderboard(name, stage).await?) {
            for by_role in [false, true] {
                let selection = Selection { stage: stage.clone(), seats, by_role, ..Default::default() };
                let page = async |visit: &Visit| overview::page(visit, league, &selection).await;
                self.write(|links| links.standings(name, stage, seats, by_role), page).await?;
            }
        }
        let selection = Selection { stage: stage.clone(), ..Default::default() };
        self.coordinator.measure_all(name, stage).await?;
        let page = async |visit: &Visit| measures::page(visit, league, &selection).await;
        self.write(|links| links.measures(name, stage), page).await?;
        let field = entrant::Field::read(&reader, league, Some(shown)).await?;
        for who in &league.entrants {
            let results = entrant::Results::read(&reader, league, who, &selection).await?;
            let page =
                async |visit: &Visit| entrant::page(visit, league, &field, who, &results, &selection).await;
            self.write(|links| links.entrant(name, stage, who), page).await?;
            for game in &results.games {
                let page =
                    async |visit: &Visit| replay::page(visit, league, game.match_id, game.position).await;
                self.write(|links| links.game(name, game), page).await?;
            }
        }
        Ok(())
    }
}

/// A round that an earlier export wrote may have been unpublished since.
async fn remove_what_may_be_withdrawn(folder: &Path) -> Result<()> {
    let mut entries = tokio::fs::read_dir(folder).await?;
    while let Some(entry) = entries.next_entry().await? {
        let name = entry.file_name().to_string_lossy().into_owned();
        let Some((round, extension)) = name.strip_prefix("judging-").and_then(|rest| rest.split_once('.'))
        else {
            continue;
        };
        if round.parse::<u32>().is_ok() && ["html", "ja.html", "csv", "json"].contains(&extension) {
            tokio::fs::remove_file(entry.path()).await?;
        }
    }
    Ok(())
}

/// Those of an earlier export go, since they may have been removed. A list tells them from other files in the folder.
async fn write_downloads(coordinator: &Coordinator, league: &str, site: &Path) -> Result<()> {
    let (folder, list) = (site.join("downloads"), site.join(".downloads"));
    for earlier in tokio::fs::read_to_string(&list).await.unwrap_or_default().lines() {
        if !earlier.contains('/') && folder.join(earlier).is_file() {
            tokio::fs::remove_file(folder.join(earlier)).await?;
        }
    }
    let mut names = String::new();
    for download in coordinator.front_page(league).await?.downloads {
        names += &format!("{}\n", download.file_name);
        tokio::fs::write(&list, &names).await?;
        tokio::fs::create_dir_all(&folder).await?;
        let mut file = tokio::fs::File::create(folder.join(&download.file_name)).await?;
        let mut pieces = coordinator.download(&Caller::local(), league, &download.file_name).await?;
        while let Some(piece) = pieces.recv().await {
            file.write_all(&piece?).await?;
        }
        file.flush().await?;
    }
    Ok(())
}

/// Writes every stage and entrant in both languages, with a replay of each game that they link to.
/// Returns how many pages that is.
pub async fn export(coordinator: &Coordinator, name: &str, folder: &Path) -> Result<usize> {
    let mut league = coordinator.league(name).await?;
    league.stages.retain(|stage| !stage.is_practice());
    tokio::fs::create_dir_all(folder.join("assets")).await?;
    for (file, _, content) in crate::ASSETS {
        tokio::fs::write(folder.join("assets").join(file), content).await?;
    }
    remove_what_may_be_withdrawn(folder).await?;
    write_downloads(coordinator, name, folder).await?;
    let mut exporter = Exporter { coordinator, folder, written: HashSet::new() };
    exporter
        .write(Links::home, async |visit: &Visit| overview::page(visit, &league, &Selection::default()).await)
        .await?;
    for stage in &league.stages {
        exporter.write_stage(&league, stage).await?;
    }
    for &round in &league.published_rounds {
        let page = async |visit: &Visit| judging::result::page(visit, name, round).await;
        exporter.write(|links| links.round(name, round), page).await?;
        let visit = exporter.visit(Language::English, String::new());
        for extension in ["csv", "json"] {
            let text = judging::result::file(&visit, name, round, extension).await?;
            tokio::fs::write(folder.join(visit.links.round_file(name, round, extension)), text).await?;
        }
    }
    Ok(exporter.written.len())
}
