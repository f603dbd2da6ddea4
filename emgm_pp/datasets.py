"""Four sets of real measurements, for trying the package. All are under the MIT licence."""

import os
from importlib.resources import files
from pathlib import Path
from urllib.parse import quote

import numpy as np
import xarray as xr

from emgm_pp.files.reading.api import read
from emgm_pp.files.reading.options import require

__all__ = ["NAMES", "load"]


_HYPERSPEC = "r-hyperspec/hySpc.read.txt/87148ceb61329908af0bd16050183192aae90b02/inst/extdata"
# Each set's credit, and its folder on GitHub as owner/repository/revision/path.
_SOURCES = {
    "bicuv": (
        "Chen et al., Nature Machine Intelligence, 2021",
        "gomes-lab/DRNets-Nature-Machine-Intelligence/0423d71c7e30df498c36424074744e4aff7639d9"
        "/Crystal-Structure-Phase-Mapping/data/Bi-Cu-V-307",
    ),
    "horiba_map": ("the hyperSpec authors", f"{_HYPERSPEC}/txt.HoribaJobinYvon"),
    "chondro": ("A. Bonifacio and C. Beleites", f"{_HYPERSPEC}/txt.Renishaw"),
    "alab_powders": (
        "Fei, McDermott, Rom, Wang and Ceder",
        "CederGroupHub/dara/91dc826f08d57f9d4498646d857b8f732e2abd64/dataset/binary_reactions",
    ),
}
NAMES = tuple(_SOURCES)


def load(name: str, folder: str | os.PathLike[str] | None = None) -> xr.DataArray:
    """Load a set as a ``(spectrum, x)`` array, with its credit in ``attrs["credit"]``.

    Parameters
    ----------
    name
        ``"bicuv"`` (synchrotron XRD), ``"alab_powders"`` (laboratory XRD), ``"horiba_map"`` or
        ``"chondro"`` (Raman maps).
    folder
        Holds the set's files in ``<name>/`` or ``sets/<name>/``. The default is the environment
        variable ``EMGM_DATA``. With neither, the files are downloaded once from GitHub, checked
        against their checksums and cached, which needs the ``datasets`` extra.

    Returns
    -------
    xarray.DataArray
    """
    if name not in _SOURCES:
        raise ValueError(f"there is no data set {name!r}; choose from {', '.join(NAMES)}")
    folder = folder or os.environ.get("EMGM_DATA")
    paths = _find(name, Path(folder).expanduser()) if folder else _download(name)
    spectra = read(paths)
    if name == "bicuv":
        # The source ships no axis; this one is reconstructed from its processed patterns.
        q = np.linspace(10.505, 66.504, spectra.sizes["x"])
        spectra = spectra.assign_coords(x=("x", q, {"long_name": "Q", "units": "1/nm"}))
        spectra.attrs["description"] = (
            f"{len(spectra)} spectra of {q.size} points, x from {q[0]:g} to {q[-1]:g}; "
            "NumPy array; x is a reconstructed Q axis"
        )
    return spectra.assign_attrs(credit=_SOURCES[name][0])


def _checksums(name: str) -> dict[str, str]:
    """Return the SHA-256 of each of a set's files."""
    rows = map(str.split, files("emgm_pp").joinpath("data/checksums.txt").read_text().splitlines())
    return {path.partition("/")[2]: digest for digest, path in rows if path.startswith(f"{name}/")}


def _find(name: str, folder: Path) -> list[Path]:
    home = folder / "sets" / name if (folder / "sets" / name).is_dir() else folder / name
    paths = [home / file for file in _checksums(name)]
    for path in paths:
        if not path.is_file():
            raise FileNotFoundError(
                f"{path}: no such file; name the folder that holds {name}/, or leave out both "
                "the folder and EMGM_DATA to download the set"
            )
    return paths


def _download(name: str, folder: Path | None = None) -> list[Path]:
    pooch = require("pooch", "datasets", "downloading a data set")
    cache = (folder or Path(pooch.os_cache("emgm_pp"))) / name
    paths = []
    for file, checksum in _checksums(name).items():
        url = f"https://raw.githubusercontent.com/{_SOURCES[name][1]}/{quote(file)}"
        try:
            paths.append(Path(pooch.retrieve(url, f"sha256:{checksum}", fname=file, path=cache)))
        except OSError as error:
            raise OSError(
                f"could not download {url} ({type(error).__name__}); put the file in "
                f"<folder>/{name}/ and name that folder, or set EMGM_DATA to it"
            ) from error
    return paths
