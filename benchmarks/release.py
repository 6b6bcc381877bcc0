"""The release that planning is timed against, and study files that it can open too."""

import io
import json
import os
import subprocess
import sys
import tarfile
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.inputs import scratch

COMMIT = "90d4bfb"
CHECKOUT = Path(__file__).resolve().parents[1]
_ROOTS = ("", "models", "solvers", "data")


@cache
def tree() -> Path | None:
    """Its source. None where git or the commit is missing, as in a shallow clone."""
    try:
        archive = subprocess.check_output(["git", "archive", COMMIT], cwd=CHECKOUT)
    except (OSError, subprocess.CalledProcessError):
        return None
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(scratch(COMMIT), filter="data")
    return scratch(COMMIT).resolve()


def ask(source: Path, function: str, *arguments: Path) -> Any:
    """Call a function of either_version.py in a new process, with the refnet under `source`."""
    script = Path(__file__).with_name("either_version.py")
    path = os.pathsep.join(str(source / root) for root in _ROOTS)
    command = [sys.executable, "-P", script, source, function, *arguments]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path})
    return json.loads(printed.splitlines()[-1])


@cache
def known(what: str) -> dict[str, Any]:
    """The release's `settings` or `columns`."""
    return ask(tree(), what)


def make_readable(study: Path) -> dict[str, str]:
    """Take out of a study's files what the release would refuse. Says what the two do not share."""
    import pandas as pd
    import tomlkit

    settings = tomlkit.parse((study / "study.toml").read_text(encoding="utf-8"))
    removed = _strip(settings, known("settings"))
    (study / "study.toml").write_text(tomlkit.dumps(settings), encoding="utf-8")
    for file, column in ask(tree(), "refused_columns", study):
        table = pd.read_csv(study / file, dtype=str, keep_default_na=False)
        table.drop(columns=column).to_csv(study / file, index=False)
        removed.append(f"{Path(file).stem}.{column}")
    unread = [
        f"{name}.{column}"
        for name, columns in known("columns").items()
        if (study / f"{name}.csv").exists()
        for column in pd.read_csv(study / f"{name}.csv", nrows=0)
        if column not in columns
    ]
    lists = {"removed_for_both": removed, "unread_by_the_release": unread}
    return {name: ", ".join(items) for name, items in lists.items() if items}


def _strip(settings: Any, allowed: dict[str, Any], prefix: str = "") -> list[str]:
    removed = []
    for name in list(settings):
        if name not in allowed:
            del settings[name]
            removed.append(prefix + name)
        elif isinstance(allowed[name], dict) and allowed[name]:
            removed += _strip(settings[name], allowed[name], f"{prefix}{name}.")
    return removed
