"""Where the measured data and the cache are."""

import os
from pathlib import Path

import numpy as np

REPOSITORY = Path(__file__).resolve().parents[2]


def data_folder() -> Path:
    folder = Path(os.environ.get("EMGM_DATA", REPOSITORY.parent / "shared" / "data"))
    if not folder.is_dir():
        raise FileNotFoundError(f"the measured data are not in {folder}; set EMGM_DATA")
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
