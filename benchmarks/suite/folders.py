"""Where the measured data and the cache are."""

import os
from pathlib import Path

import numpy as np

REPOSITORY = Path(__file__).resolve().parents[2]
BUILT_DATA = REPOSITORY / "build" / "data"  # by `make data`


def data_location() -> Path:
    """Return EMGM_DATA, else the folder of `make data`, else one beside the repository."""
    usual = BUILT_DATA if BUILT_DATA.is_dir() else REPOSITORY.parent / "shared" / "data"
    return Path(os.environ.get("EMGM_DATA", usual))


def data_folder() -> Path:
    folder = data_location()
    if not folder.is_dir():
        raise FileNotFoundError(f"the measured data are not in {folder}; run `make data`")
    return folder


def arrays(name: str) -> dict[str, np.ndarray]:
    with np.load(data_folder() / f"{name}.npz") as file:
        return dict(file)


def cache_folder() -> Path:
    folder = Path(os.environ.get("EMGM_BENCHMARK_CACHE", REPOSITORY / ".benchmarks"))
    try:
        folder.mkdir(parents=True)
    except FileExistsError:
        return folder
    (folder / ".gitignore").write_text("*\n")
    return folder
