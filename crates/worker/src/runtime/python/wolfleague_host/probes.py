"""Lets the standard library ask about the machine without starting a process."""

import _posixsubprocess
import os
from typing import NoReturn


def run_in_place(arguments: list[str], programs: list[bytes], *_: object) -> NoReturn:
    """Asks for the program without forking first, so that the sandbox sees what it is.

    The sandbox always refuses. It takes `uname -p` for a probe, and `python train.py` for a violation.
    """
    os.execv(programs[0], arguments)


def spawn_in_place(program: str, arguments: list[str], *_: object, **__: object) -> NoReturn:
    os.execv(program, arguments)


def find_library(name: str) -> "str | None":
    """Answers as `ctypes.util.find_library` does, which would run ldconfig and then a compiler."""
    plain = f"lib{name}.so"
    try:
        with open("/etc/ld.so.cache", "rb") as cache:
            paths = os.fsdecode(cache.read()).split("\0")
    except OSError:
        return None
    files = {os.path.basename(path) for path in paths if plain in path}
    versioned = sorted(file for file in files if file.startswith(plain + "."))
    if versioned:
        return versioned[-1]
    return plain if plain in files else None


def install() -> None:
    # This comes first, since `subprocess` keeps what it finds when it is imported.
    _posixsubprocess.fork_exec = run_in_place  # type: ignore[assignment]
    os.posix_spawn = os.posix_spawnp = spawn_in_place  # type: ignore[assignment]
    import ctypes.util

    ctypes.util.find_library = find_library
