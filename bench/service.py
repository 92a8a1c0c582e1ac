"""The cases that measure the coordinator, the workers and the engine, with agents that cost nothing."""

import subprocess
import time

from harness import HERE, Bench, Timed, cpu_seconds, houses, memory, peak_megabytes

# The sleeping agents' games take nine seconds.
SLEEPERS_WINDOW_SECONDS = 40


def house(bench: Bench) -> None:
    league = bench.league(f"min_games = 100000, max_games = {bench.scaled(50_000)}", houses(100))
    start = time.monotonic()
    coordinator, worker = bench.start_coordinator(league), bench.start_worker()
    timed = Timed(bench.await_end().games, time.monotonic() - start)
    print(f"100 house agents: {timed}; {memory(coordinator, worker)}", flush=True)


def arm(bench: Bench) -> None:
    for name in ("baseline", "bayes"):
        (bench.folder / "arm.toml").write_text(f'name = "bench"\n[[arm]]\nname = "only"\nall = "{name}"\n')
        games, start = bench.scaled(20_000), time.monotonic()
        command = [bench.binary, "experiment", "arm.toml", "--games", str(games)]
        subprocess.run(command, cwd=bench.folder, check=True, capture_output=True)
        print(f"An experiment's arm of {name}: {Timed(games, time.monotonic() - start)}", flush=True)


def crowd(bench: Bench) -> None:
    """The same league twice. The second time the workers have the logs already, and leave the cores alone."""
    league = bench.league(f"min_games = 100000, max_games = {bench.scaled(40_000)}", houses(100))
    command = [bench.options.release / "examples/crowd", "500"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as workers:
        assert workers.stdin and workers.stdout
        for kind in ("play on the same cores", "have their logs ready"):
            coordinator = bench.start_coordinator(league)
            token = (bench.folder / "data/worker.token").read_text().strip()
            print(bench.grpc, token, file=workers.stdin, flush=True)
            timed = bench.await_end()
            print(
                f"500 workers that {kind}: {timed}; coordinator {peak_megabytes(coordinator)} MB", flush=True
            )
            workers.stdout.readline()
            bench.stop_services()


def next_result(bench: Bench, games: int) -> tuple[int, float]:
    """Waits until the league has more than this many games. Returns how many it has, and when that was."""
    while True:
        stages = bench.get("")["stages"]
        if stages and stages[0]["games"] > games:
            return stages[0]["games"], time.monotonic()
        time.sleep(0.1)


def workers(bench: Bench) -> None:
    """Real worker processes of one slot each. Their agents sleep, so that two cores can stand in for many."""
    (bench.folder / "sleeper").mkdir()
    subprocess.run(["cc", "-O2", "-o", bench.folder / "sleeper/agent", HERE / "sleeper.c"], check=True)
    league = bench.league("min_games = 5000", ['bundle = "sleeper"'] * 15)
    coordinator = bench.start_coordinator(league)
    started: list[subprocess.Popen[bytes]] = []
    games, single = 0, 0.0
    for count in (1, 10, 100):
        while len(started) < count:
            started.append(bench.start_worker("--slots", "1", "--cache", f"cache{len(started)}"))
            # Spread over a game's length, they report at an even pace, as workers do that have run a while.
            time.sleep(9 / count)
        first, start = next_result(bench, next_result(bench, games)[0] + 2 * count - 2)
        processes = {"workers": started, "coordinator": [coordinator]}
        before = {name: sum(cpu_seconds(one.pid) for one in some) for name, some in processes.items()}
        time.sleep(SLEEPERS_WINDOW_SECONDS)
        games, end = next_result(bench, next_result(bench, 0)[0])
        timed = Timed(games - first, end - start)
        single = single or timed.rate
        line = f"{count} workers with sleeping agents: {timed}, {timed.rate / single / count:.0%} of linear"
        for name, some in processes.items():
            used = sum(cpu_seconds(one.pid) for one in some) - before[name]
            line += f"; {name} {used / timed.seconds:.2f} cores"
        print(line, flush=True)
    for worker in started:
        worker.kill()
