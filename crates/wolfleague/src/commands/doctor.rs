use worker::Machine;

use super::ToolArgs;
use crate::backend::DataArgs;
use crate::output::Grid;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    tools: ToolArgs,
}

async fn postgres(data: &DataArgs) -> Result<String, String> {
    if data.url().is_some() {
        let backend = data.connect().await.map_err(|error| error.to_string())?;
        return Ok(format!("{} answers", backend.store.description()));
    }
    let found = store::find_binaries(None)
        .map(|folder| format!("a private one can be run from {}", folder.display()));
    found.ok_or_else(|| {
        "it is not installed; run `sudo apt-get install postgresql`, or set DATABASE_URL".to_owned()
    })
}

/// Fails if no league could be played. A missing runtime matters only to the bundles that need it.
pub async fn main(args: Args) -> anyhow::Result<()> {
    let (machine, budget) = (Machine::new(args.tools.into()), Machine::default_budget_bytes());
    let kernel = rustix::system::uname().release().to_string_lossy().into_owned();
    let size = format!(
        "{} cores and {} MB, so {} slots",
        Machine::cores(),
        Machine::memory_bytes() >> 20,
        Machine::default_slots(budget)
    );
    let essentials = [
        ("machine", Ok(size)),
        ("sandbox", Machine::test_sandbox().map(|()| format!("Landlock and seccomp work on Linux {kernel}"))),
        ("postgres", postgres(&args.data).await),
    ];
    let healthy = essentials.iter().all(|(_, finding)| finding.is_ok());
    let runtimes = Machine::RUNTIMES.iter().map(|&name| (name, machine.runtime(name), "absent"));
    let mut grid = Grid::new(["Part", "State", "Detail"]);
    for (name, finding, otherwise) in
        essentials.into_iter().map(|(name, finding)| (name, finding, "BROKEN")).chain(runtimes)
    {
        let state = if finding.is_ok() { "ok" } else { otherwise };
        grid.push([name.to_owned(), state.to_owned(), finding.unwrap_or_else(|advice| advice)]);
    }
    grid.print()?;
    crate::succeed_if(healthy)
}
