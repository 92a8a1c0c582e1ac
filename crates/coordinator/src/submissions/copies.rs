//! Looks for code that a league's bundles have in common, for the organizer's desk.

use std::io::Read;
use std::path::Path;

use league::EntrantId;
use similarity::{AlikePair, Profile};
use store::roster::{AlikeBundle, AlikeFiles, CopyPair, CopyReport};

use super::intake::Judged;
use crate::{Caller, Coordinator, Result, Spool, find_league, not_found};

/// A pair is reported if this much of either one's code is in the other.
const THRESHOLD: f64 = 0.3;
const MAX_PAIRS: usize = 1000;
const MAX_SOURCE_BYTES: u64 = 200 << 10;

fn pairs_among(compared: &[(AlikeBundle, Profile)]) -> Vec<CopyPair> {
    let profiles: Vec<&Profile> = compared.iter().map(|(_, profile)| profile).collect();
    let pair = |AlikePair { first, second, likeness }| {
        let sides = [(first, likeness.share_of_first), (second, likeness.share_of_second)];
        let files = likeness.evidence.into_iter().map(|found| AlikeFiles {
            names: [found.first, found.second].map(|name| rpc::printable_line(&name, 500)),
            share: found.share,
        });
        CopyPair {
            bundles: sides.map(|(at, share): (usize, f64)| AlikeBundle { share, ..compared[at].0.clone() }),
            files: files.collect(),
        }
    };
    let mut pairs: Vec<_> =
        similarity::alike_pairs(&profiles, profiles.len(), THRESHOLD).into_iter().map(pair).collect();
    let most = |pair: &CopyPair| pair.bundles[0].share.max(pair.bundles[1].share);
    pairs.sort_by(|one, other| most(other).total_cmp(&most(one)));
    pairs.truncate(MAX_PAIRS);
    pairs
}

/// The start of a script. Compiled code has no text to show.
fn read_script(root: &Path, name: &str) -> Option<String> {
    let path = root.join(name).canonicalize().ok()?;
    if !path.starts_with(root.canonicalize().ok()?) || !path.extension()?.eq_ignore_ascii_case("py") {
        return None;
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path).ok()?.take(MAX_SOURCE_BYTES).read_to_end(&mut bytes).ok()?;
    let text = wire::text::decode(&bytes).unwrap_or_else(|_| String::from_utf8_lossy(&bytes).into_owned());
    Some(if bytes.len() as u64 == MAX_SOURCE_BYTES {
        format!("{text}\n[… cut at {} KB]", MAX_SOURCE_BYTES >> 10)
    } else {
        text
    })
}

impl Coordinator {
    async fn inspect_stored<T: Send + 'static>(
        &self,
        sha256: &str,
        read: impl FnOnce(&Path) -> std::result::Result<T, bundle::Error> + Send + 'static,
    ) -> Judged<T> {
        let mut spool = Spool::new(None).await?;
        for position in 0.. {
            let Some(chunk) = self.chunk(sha256, position).await? else { break };
            spool.write(&chunk).await?;
        }
        Ok(self.inspect(&mut spool, read).await?.map(|(_, found)| found))
    }

    /// Compares each entrant's bundle that plays, or its latest if none does, and stores the report.
    pub async fn look_for_copies(&self, caller: &Caller, league: &str) -> Result<()> {
        let _place = self.begin_transfer(caller)?;
        let (mut compared, mut left_out) = (Vec::new(), Vec::<(EntrantId, String)>::new());
        for team in self.team_summaries(caller, league).await? {
            let mut bundles = self.store.session().await?.db().bundles(team.id).await?;
            bundles.retain(|bundle| !bundle.sha256.is_empty());
            let Some(bundle) = bundles.iter().find(|bundle| bundle.current).or(bundles.first()) else {
                continue;
            };
            let entry = Some(bundle.entry.clone()).filter(|entry| !entry.is_empty());
            let read = move |root: &Path| {
                Profile::around_damaged_jars(root, |root| Profile::of_agent(root, entry.as_deref()))
            };
            match self.inspect_stored(&bundle.sha256, read).await? {
                Ok(profile) if profile.files() > 0 => {
                    for jar in &profile.unreadable_jars {
                        left_out.push((
                            team.id,
                            rpc::printable_line(&format!("only its jar {:?}: {}", jar.path, jar.reason), 500),
                        ));
                    }
                    let sha256 = bundle.sha256.clone();
                    compared.push((
                        AlikeBundle { entrant: team.id, version: bundle.version, sha256, share: 0.0 },
                        profile,
                    ));
                }
                Ok(_) => {
                    left_out.push((team.id, "it has no code of its own that can be compared".to_owned()))
                }
                Err(reason) => left_out.push((team.id, rpc::printable_line(&reason, 500))),
            }
        }
        let pairs = tokio::task::spawn_blocking(move || pairs_among(&compared)).await?;
        let session = self.store.session().await?;
        Ok(session
            .db()
            .put_copy_report(&find_league(&session.db(), league).await?, &pairs, &left_out)
            .await?)
    }

    /// `None` before the first search.
    pub async fn copy_report(&self, caller: &Caller, league: &str) -> Result<Option<CopyReport>> {
        caller.require_organizer()?;
        let session = self.store.session().await?;
        Ok(session.db().copy_report(&find_league(&session.db(), league).await?).await?)
    }

    /// The texts of two alike files of a pair in the report, if they are scripts.
    pub async fn alike_sources(
        &self,
        caller: &Caller,
        pair: &CopyPair,
        file: usize,
    ) -> Result<[Option<String>; 2]> {
        caller.require_organizer()?;
        let names = &pair.files.get(file).ok_or_else(|| not_found("there is no such page"))?.names;
        let mut sources = [None, None];
        for side in 0..2 {
            let name = names[side].clone();
            if name.to_lowercase().ends_with(".py") {
                let read = move |root: &Path| Ok(read_script(root, &name));
                sources[side] = self.inspect_stored(&pair.bundles[side].sha256, read).await?.ok().flatten();
            }
        }
        Ok(sources)
    }
}
