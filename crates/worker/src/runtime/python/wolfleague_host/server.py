"""Starts instances of one Python agent by forking, with its libraries already imported.

The server reads and compiles the entrant's code but never runs it, so each child is a new instance.
Standard input is a socket to the worker, with one message a line: `fork` is answered by the child's
id, and `reap` by its wait status.

Arguments: `preload` or `plain`, the bundle's folder, the import path, the script, then the script's own.
"""

import ctypes
import gc
import importlib
import os
import sys
import types
from importlib.machinery import SourceFileLoader

from . import AT_START_UP, probes
from .survey import Survey, holds_archives, modules_anywhere_in, modules_in

ACT_WHEN_IMPORTED = frozenset(
    {"antigravity", "this", "idlelib", "autotest", "__hello__", "__phello__", "__main__"}
)
PR_SET_PDEATHSIG = 1
SIGKILL = 9


def loaded_since_start_up(names: set[str]) -> list[str]:
    """The loaded modules and submodules with these names that plain Python would not have loaded."""
    return [name for name in sys.modules if name not in AT_START_UP and name.partition(".")[0] in names]


def preload(root: str, script: str) -> None:
    """Compiles the script's modules and imports its libraries. Exits if that could change what it gets."""
    survey = Survey(script)
    own = modules_anywhere_in(root) if survey.changes_path else modules_in(os.path.dirname(script))
    if survey.changes_path and holds_archives(root):
        sys.exit("the script may import from an archive")
    # A library reads its settings from the environment when it is imported.
    libraries = set() if survey.changes_environment else survey.libraries
    for name in sorted(libraries):
        parts = name.split(".")
        if parts[0] not in own and ACT_WHEN_IMPORTED.isdisjoint(parts):
            try:
                importlib.import_module(name)
            except (Exception, SystemExit):  # noqa: BLE001, S112
                continue  # It is not a module, or the child will meet the same error.
    # Under plain Python a library would have got the bundle's module in place of such a one.
    if clashes := loaded_since_start_up(own):
        sys.exit(f"the bundle has its own {clashes[0]}")
    from_source = SourceFileLoader.get_code

    def get_code(loader: SourceFileLoader, name: str) -> "types.CodeType | None":
        return survey.compiled.get(loader.path) or from_source(loader, name)

    SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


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


def run_as_main(script: str) -> None:
    module = types.ModuleType("__main__")
    module.__file__ = script
    module.__loader__ = loader = SourceFileLoader("__main__", script)
    # Replacing that module must not free the globals that are still running.
    sys.modules["wolfleague_host.main"] = sys.modules["__main__"]
    sys.modules["__main__"] = module
    exec(loader.get_code("__main__") or "", vars(module))  # noqa: S102


def main() -> None:
    mode, root, import_path, script, *arguments = sys.argv[1:]
    probes.install()
    sys.path[:] = filter(None, import_path.split(os.pathsep))
    if mode == "preload":
        preload(root, script)
    else:
        # What this server has imported for itself must not hide a module of the bundle.
        for name in loaded_since_start_up(modules_anywhere_in(root)):
            del sys.modules[name]
    sys.path.insert(0, os.path.dirname(script))
    sys.argv = [script, *arguments]
    serve()

    # The `random` module seeds itself again after a fork, but numpy's does not.
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    run_as_main(script)
