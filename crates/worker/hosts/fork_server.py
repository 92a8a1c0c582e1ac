"""Starts instances of one Python agent by forking, with its libraries already imported.

The server reads and compiles the entrant's code but never runs it, so each child is a new instance.
Standard input is a socket to the worker, with one message a line: `fork` is answered by the child's
id, and `reap` by its wait status.

Arguments: the script, the platform's folder (or nothing), the import path, then the script's own.
"""

import sys

AT_START_UP = frozenset(sys.modules)

import ast
import ctypes
import gc
import importlib
import os
import types
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader

MAX_SOURCE_BYTES = 1 << 20
MAX_MODULES = 2000
ACT_WHEN_IMPORTED = frozenset({"antigravity", "this", "idlelib", "__hello__", "__phello__", "__main__"})
PR_SET_PDEATHSIG = 1
SIGKILL = 9


def imported_names(tree: ast.AST) -> Iterator[tuple[int, str]]:
    """Each module that the source may import, with how many dots lead its name."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((0, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ((node.level, f"{node.module or ''}.{alias.name}".strip(".")) for alias in node.names)


def sources_of(folder: str, name: str) -> Iterator[str]:
    """The files under `folder` that importing `name` would run."""
    for part in name.split("."):
        folder = os.path.join(folder, part)
        yield from filter(os.path.isfile, (folder + ".py", os.path.join(folder, "__init__.py")))


def is_in(folder: str, name: str) -> bool:
    return any(sources_of(folder, name.partition(".")[0]))


def survey(script: str) -> tuple[dict[str, types.CodeType], set[str]]:
    """Compiles what the script imports from its own folder, and lists what it imports from elsewhere."""
    home = os.path.dirname(script)
    compiled: dict[str, types.CodeType] = {}
    libraries: set[str] = set()
    pending, seen = [script], {script}
    while pending and len(compiled) < MAX_MODULES:
        path = pending.pop()
        if os.path.getsize(path) > MAX_SOURCE_BYTES:
            continue
        try:
            with open(path, "rb") as source:
                tree = ast.parse(source.read(), path)
            compiled[path] = compile(tree, path, "exec", dont_inherit=True)
        except (SyntaxError, ValueError, RecursionError, MemoryError, OSError):
            continue  # The child meets the same error, and its owner sees it there.
        for dots, name in imported_names(tree):
            folder = os.path.normpath(os.path.join(path, *[".."] * dots)) if dots else home
            own = set(sources_of(folder, name))
            pending.extend(own - seen)
            seen |= own
            if not dots and not own:
                libraries.add(name)
    return compiled, libraries


def preload(libraries: set[str]) -> None:
    for name in sorted(libraries):
        if ACT_WHEN_IMPORTED.isdisjoint(name.split(".")):
            try:
                importlib.import_module(name)
            except (Exception, SystemExit):  # noqa: BLE001, S112
                continue  # It is not a module, or the child will meet the same error.


def serve() -> None:
    """Returns only in a child."""
    prctl, server = ctypes.CDLL(None).prctl, os.getpid()
    gc.collect()
    gc.freeze()  # A collection in a child would otherwise copy every page.
    child = 0
    os.write(0, b"ready\n")
    while command := os.read(0, 64):
        if command.startswith(b"reap"):
            os.write(0, b"%d\n" % os.waitpid(child, 0)[1])
        elif child := os.fork():
            os.write(0, b"%d\n" % child)
        else:
            if prctl(PR_SET_PDEATHSIG, SIGKILL, 0, 0, 0) != 0 or os.getppid() != server:
                os.kill(os.getpid(), SIGKILL)
            nothing = os.open(os.devnull, os.O_RDONLY)
            os.dup2(nothing, 0)
            os.close(nothing)
            return
    os._exit(0)


def main() -> None:
    script, platform, import_path, *arguments = sys.argv[1:]
    home = os.path.dirname(script)
    sys.path[:] = filter(None, [platform, *import_path.split(os.pathsep)])
    compiled, libraries = survey(script)
    preload(libraries)
    # The script's own modules win over the library's, as they do when Python starts it.
    for name in [name for name in sys.modules if name not in AT_START_UP and is_in(home, name)]:
        del sys.modules[name]
    sys.path.insert(0, home)
    sys.argv = [script, *arguments]
    from_source = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> "types.CodeType | None":
        return compiled.get(loader.path) or from_source(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
    serve()

    # The `random` module seeds itself again after a fork, but numpy's does not.
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    module = types.ModuleType("__main__")
    module.__file__ = script
    # Replacing this module must not free the globals that are still running.
    module.__loader__, sys.modules["_fork_server"] = (
        SourceFileLoader("__main__", script),
        sys.modules["__main__"],
    )
    sys.modules["__main__"] = module
    exec(module.__loader__.get_code("__main__") or "", vars(module))  # noqa: S102


main()
