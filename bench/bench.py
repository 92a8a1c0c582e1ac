"""Measures wolfleague, and where their files are given, the official tools on the same agents.

Times are of whole commands, from a new data folder. See docs/performance.md.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import agents
import entrants
import forfeit
import service
from harness import Bench

# Each case, with the options that it cannot do without.
CASES: dict[Callable[[Bench], None], tuple[str, ...]] = {
    agents.java_table: ("jars",),
    agents.finalists_sets: ("jars", "finalists"),
    agents.finalists_fresh: ("jars", "finalists"),
    agents.java_sets: ("jars",),
    agents.python: ("jars", "python_platform", "python_sample"),
    agents.heavy: (),
    service.workers: (),
    service.house: (),
    service.arm: (),
    service.crowd: (),
    entrants.entrants: (),
    forfeit.forfeit: (),
    agents.loaded: ("jars",),
}


def main() -> None:
    def path(text: str) -> Path:
        return Path(text).resolve(strict=True)

    names = [case.__name__ for case in CASES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=path, help="Cargo's release folder")
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--scale", type=float, default=1, help="multiplies the number of games")
    parser.add_argument("--rounds", type=int, default=3, help="how often ours and its peers take turns")
    parser.add_argument("--earlier", type=path, help="the program of an earlier release, as a further peer")
    parser.add_argument("--jars", type=path, help="the folder of the official 0.6 jars")
    parser.add_argument("--finalists", type=path, help="a folder with a jar for each of some real agents")
    parser.add_argument("--python-platform", type=path, help="the folder that holds the aiwolf package")
    parser.add_argument("--python-sample", type=path, help="the folder of the official Python sample")
    parser.add_argument("--python", default="python3", help="the interpreter for both sides")
    options = parser.parse_args()
    for case, needs in CASES.items():
        missing = [f"--{need.replace('_', '-')}" for need in needs if not getattr(options, need)]
        if case.__name__ in options.cases and missing:
            print(f"{case.__name__}: skipped for lack of {' and '.join(missing)}")
        elif case.__name__ in options.cases:
            with tempfile.TemporaryDirectory() as folder:
                bench = Bench(options, Path(folder))
                try:
                    case(bench)
                finally:
                    bench.stop_services()


if __name__ == "__main__":
    main()
