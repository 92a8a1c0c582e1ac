"""Checks real platforms and agents against the verdicts in FIELD/field.toml. See docs/field.md."""

import argparse
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomllib

# It fits `Player` as every platform from 0.2 on has it.
PLAIN_AGENT = """
import org.aiwolf.common.data.*;
import org.aiwolf.common.net.*;

public class Plain implements Player {
    private GameInfo info;
    public String getName() { return "plain"; }
    public void initialize(GameInfo info, GameSetting setting) { this.info = info; }
    public void update(GameInfo info) { this.info = info; }
    public void dayStart() {}
    public String talk() { return Talk.OVER; }
    public String whisper() { return Talk.OVER; }
    public Agent vote() { return info.getAliveAgentList().get(0); }
    public Agent attack() { return vote(); }
    public Agent divine() { return vote(); }
    public Agent guard() { return vote(); }
    public void finish() {}
}
"""

VERDICTS = {"passed": "plays", "refused": "refused", "forfeited": "forfeits"}


@dataclass
class Case:
    name: str
    platform: str
    arguments: list[str]
    verdict: str
    # What the output of `check` must hold.
    says: list[str]


@dataclass
class Result:
    case: Case
    verdict: str
    detail: str
    lacks: list[str]
    seconds: float

    def is_right(self) -> bool:
        return self.verdict == self.case.verdict and not self.lacks


def words_of(row: dict[str, Any]) -> list[str]:
    says = row.get("says", [])
    return [says] if isinstance(says, str) else says


def platform_case(row: dict[str, Any], plain_agent: Path) -> Case:
    arguments = [str(plain_agent), f"--java-platform={row['path']}"]
    if "rules" in row:
        return Case("(platform)", row["name"], arguments, "plays", [f"Rules: {row['rules']}"])
    return Case("(platform)", row["name"], arguments, "refused", words_of(row))


def agent_case(row: dict[str, Any], platforms: dict[str, str]) -> Case:
    if row["verdict"] not in VERDICTS.values():
        raise ValueError(f"the verdict of {row['name']} is not one of {', '.join(VERDICTS.values())}")
    arguments = [f"./{row['path']}", f"--java-platform={platforms[row['platform']]}"]
    for key, flag in [("entry", "--entry"), ("python", "--python-platform"), ("league", "--league")]:
        if key in row:
            arguments.append(f"{flag}={row[key]}")
    if row.get("flag"):
        arguments.append("--on-violation=flag")
    return Case(row["name"], row["platform"], arguments, row["verdict"], words_of(row))


def read_cases(field: Path, plain_agent: Path) -> list[Case]:
    listed = tomllib.loads((field / "field.toml").read_text(encoding="utf-8-sig"))
    platforms, agents = listed.get("platform", []), listed.get("agent", [])
    for row in platforms + agents:
        if not (field / row["path"]).exists():
            raise ValueError(f"{row['path']} does not exist")
    paths = {row["name"]: row["path"] for row in platforms}
    return [platform_case(row, plain_agent) for row in platforms] + [agent_case(row, paths) for row in agents]


def last_line_after(start: str, output: str) -> str:
    found = [line.removeprefix(start) for line in output.splitlines() if line.startswith(start)]
    return found[-1] if found else ""


def check(binary: Path, field: Path, case: Case) -> Result:
    started = time.monotonic()
    ran = subprocess.run(
        [binary, "check", *case.arguments], cwd=field, capture_output=True, text=True, check=False
    )
    word, _, reason = last_line_after("Verdict: ", ran.stdout).partition(": ")
    error = last_line_after("error: ", ran.stderr)
    verdict = VERDICTS.get(word, "refused" if error and ran.returncode == 1 else "failed")
    detail = reason or error or last_line_after("Entry: ", ran.stdout)
    if last_line_after("It was compiled", ran.stdout):
        detail += ", compiled"
    lacks = [words for words in case.says if words not in ran.stdout + ran.stderr]
    return Result(case, verdict, detail, lacks, time.monotonic() - started)


def print_row(cells: list[str]) -> None:
    print("| " + " | ".join(cell.replace("|", "\\|") for cell in cells) + " |", flush=True)


def print_result(result: Result) -> None:
    case, detail = result.case, result.detail
    if result.is_right():
        mark, detail = "right", detail[:100]
    else:
        mark = "WRONG" + "".join(f", lacks {words!r}" for words in result.lacks)
    print_row([case.name, case.platform, case.verdict, result.verdict, mark, f"{result.seconds:.0f}", detail])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path, help="wolfleague")
    parser.add_argument("field", type=Path, help="the folder with field.toml")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="these agents, and all on these platforms")
    parser.add_argument("--jobs", type=int, default=1, help="how many to check at once")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as plain_agent, ThreadPoolExecutor(args.jobs) as pool:
        Path(plain_agent, "Plain.java").write_text(PLAIN_AGENT)
        try:
            cases = read_cases(args.field, Path(plain_agent))
        except (KeyError, OSError, ValueError) as error:
            problem = f"a row lacks or misspells {error}" if isinstance(error, KeyError) else error
            sys.exit(f"{args.field / 'field.toml'}: {problem}")
        cases = [case for case in cases if not args.only or {case.name, case.platform} & set(args.only)]
        if not cases:
            sys.exit("there is nothing to check")
        print_row(["Agent", "Platform", "Expected", "Found", "", "Seconds", "Entry or reason"])
        print_row(["---"] * 7)
        wrong = 0
        for result in pool.map(lambda case: check(args.binary.resolve(), args.field, case), cases):
            print_result(result)
            wrong += not result.is_right()
    print(f"\n{len(cases) - wrong} right, {wrong} wrong")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
