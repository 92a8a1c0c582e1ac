"""Reads a bundle's sources, without running them, to learn what can be prepared ahead."""

import ast
import os
import types
from collections.abc import Iterator

MAX_SOURCE_BYTES = 1 << 20
MAX_TOTAL_BYTES = 16 << 20
MAX_MODULES = 2000

CHANGES_TO_PATH = (b"sys.path", b"addsitedir", b"from sys import")
CHANGES_TO_ENVIRONMENT = (b"environ[", b"environ.setdefault", b"environ.update", b"putenv")
MODULE_ENDINGS = (".py", ".pyc", ".so")
ARCHIVE_ENDINGS = (".zip", ".whl", ".egg")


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


def modules_in(folder: str) -> set[str]:
    """The names that would be imported from `folder` if it came first on the path."""
    names = set()
    for entry in os.listdir(folder):
        if entry.endswith(MODULE_ENDINGS) or os.path.isfile(os.path.join(folder, entry, "__init__.py")):
            names.add(entry.partition(".")[0])
    return names


def modules_anywhere_in(root: str) -> set[str]:
    return {name for folder, _, _ in os.walk(root) for name in modules_in(folder)}


def holds_archives(root: str) -> bool:
    return any(file.endswith(ARCHIVE_ENDINGS) for _, _, files in os.walk(root) for file in files)


class Survey:
    """What a script imports from its own folder, compiled, and the names that it imports from elsewhere."""

    def __init__(self, script: str) -> None:
        self.compiled: dict[str, types.CodeType] = {}
        self.libraries: set[str] = set()
        self.changes_path = False
        self.changes_environment = False
        home = os.path.dirname(script)
        pending, seen, bytes_left = [script], {script}, MAX_TOTAL_BYTES
        while pending and len(self.compiled) < MAX_MODULES and bytes_left > 0:
            path = pending.pop()
            size = os.path.getsize(path)
            if size > MAX_SOURCE_BYTES:
                continue
            bytes_left -= size
            for dots, name in self.read(path):
                folder = os.path.normpath(os.path.join(path, *[".."] * dots)) if dots else home
                own = set(sources_of(folder, name))
                pending.extend(own - seen)
                seen |= own
                if not dots and not own:
                    self.libraries.add(name)

    def read(self, path: str) -> list[tuple[int, str]]:
        """Compiles one file, and returns its imports."""
        try:
            with open(path, "rb") as file:
                source = file.read()
            tree = ast.parse(source, path)
            self.compiled[path] = compile(tree, path, "exec", dont_inherit=True)
        except (SyntaxError, ValueError, RecursionError, MemoryError, OSError):
            return []  # The child meets the same error, and its owner sees it there.
        self.changes_path |= any(words in source for words in CHANGES_TO_PATH)
        self.changes_environment |= any(words in source for words in CHANGES_TO_ENVIRONMENT)
        return list(imported_names(tree))
