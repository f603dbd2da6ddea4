"""Scores kept on disk."""

import json
import os
from pathlib import Path

from .folders import cache_folder


def write(path: Path, content: dict) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{os.getpid()}.part")  # other runs may share the cache
    draft.write_text(json.dumps(content, indent=1))
    draft.replace(path)


def saved(name: str) -> dict[str, dict]:
    """Return the rows of a saved run, by `Case.key`."""
    return json.loads(_path(name).read_text())


def save(name: str, rows: list[dict]) -> None:
    """Add rows to a saved run, so that it can be filled a group or a seed at a time."""
    earlier = saved(name) if _path(name).exists() else {}
    write(_path(name), earlier | {row["key"]: row for row in rows})


def _path(name: str) -> Path:
    return cache_folder() / "runs" / f"{name}.json"
