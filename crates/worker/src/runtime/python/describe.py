"""Prints, as JSON, where this interpreter lives and what is installed for it."""

import sys

# The first entry is the worker's own folder, whose files are no part of the installation.
del sys.path[0]

import json
from importlib import metadata


def installed_versions() -> dict[str, str]:
    versions: dict[str, str] = {}
    for distribution in metadata.distributions():
        try:
            versions.setdefault(distribution.metadata["Name"].lower(), distribution.version or "")
        except (AttributeError, KeyError, OSError, TypeError, ValueError):
            continue  # An installer has left it broken.
    return versions


description = {
    "program": sys.executable,
    "version": sys.version_info[:3],
    "path": sys.path,
    "prefixes": [sys.prefix, sys.base_prefix],
    "libraries": installed_versions(),
}
print(json.dumps(description))
