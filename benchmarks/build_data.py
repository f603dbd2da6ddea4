"""Downloads the public files behind the headline figures, the tutorial and the gallery.

Files that are already there with the right checksum are kept, so a run can be taken up again.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from public_data.download import download, file_name, sources
from public_data.patterns import pattern
from suite.folders import BUILT_DATA

from emgm_pp import datasets


def build(folder: Path) -> list[str]:
    """Fill the folder, and return a line for each file that could not be had."""
    return [*_refined(folder), *_examples(folder), *_sets(folder)]


def _refined(folder: Path) -> Iterator[str]:
    (folder / "refined").mkdir(parents=True, exist_ok=True)
    entries = sources("refined")
    is_whole = True
    for name, source in entries.items():
        try:
            file = download(source, folder / "downloads" / file_name(source))
        except (OSError, ValueError) as error:
            is_whole = False
            yield f"refined/{name}: {error}"
            continue
        np.savez_compressed(folder / "refined" / f"{name}.npz", **pattern(file, source))
    # Without its index the group is not scored, since a part of it would give other figures.
    if is_whole:
        (folder / "refined" / "index.json").write_text(json.dumps(entries, indent=1))


def _examples(folder: Path) -> Iterator[str]:
    for name, source in sources("examples").items():
        try:
            download(source, folder / "examples" / name)
        except (OSError, ValueError) as error:
            yield f"examples/{name}: {error}"


def _sets(folder: Path) -> Iterator[str]:
    for name in datasets.NAMES:
        try:
            datasets._download(name, folder / "sets")
        except (OSError, ValueError) as error:
            yield f"sets/{name}: {error}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=BUILT_DATA)
    folder = parser.parse_args().folder
    if failures := build(folder):
        raise SystemExit("\n".join(["These could not be downloaded:", *failures]))
    print(f"The measured data are in {folder}")


if __name__ == "__main__":
    main()
