"""Files on GitHub, each pinned by its commit and its checksum."""

import json
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pooch

GITHUB = "https://raw.githubusercontent.com"


def sources(kind: str) -> dict[str, dict[str, Any]]:
    """Return the entries of refined.json or examples.json, by name."""
    return json.loads(Path(__file__).with_name(f"{kind}.json").read_text(encoding="utf-8"))


def file_name(source: dict[str, Any]) -> str:
    """Several sources have one name, and several patterns one source, so go by the checksum."""
    return f"{source['sha256'][:12]}{Path(source['path']).suffix}"


def download(source: dict[str, Any], target: Path) -> Path:
    """Fetch a file, unless `target` already has its checksum."""
    url = f"{GITHUB}/{source['repository']}/{source['commit']}/{quote(source['path'])}"
    pooch.retrieve(url, f"sha256:{source['sha256']}", fname=target.name, path=target.parent)
    return target
