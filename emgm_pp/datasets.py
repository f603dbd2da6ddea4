"""Four sets of real measurements, for trying the package. All are under the MIT licence."""

import os
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote

import numpy as np
import xarray as xr

from emgm_pp.files.reading.api import read
from emgm_pp.files.reading.options import require

__all__ = ["NAMES", "load"]


@dataclass(frozen=True)
class _Source:
    """`upstream` is a GitHub folder, as owner/repository/revision/path; `files` have SHA-256s."""

    credit: str
    upstream: str
    files: dict[str, str]


_HYPERSPEC = "r-hyperspec/hySpc.read.txt/87148ceb61329908af0bd16050183192aae90b02/inst/extdata"
_ALAB_POWDERS = """
b27c9f61816e4569f7cb525f967f543cc0659063f282d9557848c356a4bde6f4 2Fe3O4-3Y2O3_1000C
dbb4fe3c77e3ed7bf3da710776d7ec11fd4a9e1f0152ee223390f64c7d45a4dd 2FeC2O4(H2O)2-Y2O3_200C
bea6910884dcdc2b1b1bbe4583f10f91338801f3c89bb2ebf783d4f7d20855e8 Bi2O3-2MoO3_400C
d42d185f61e492b8cb6784e38ca0063f0e24888fab2b9682aa3a4fc9f3005020 Bi2O3-Nb2O5_500C
f536680653c1b7e1a35ef4d6b21d95ca388e1fefada824d062f43a1998cfb50b Bi2O3-V2O5_400C
adf3e8a05d17be077541e4202bcfb9a987980a04dd0ec7fd3640c21b6bea31e2 CaCO3-NH4H2PO4_200C
6fa00468cddf5378c7d7167be9de369b7e6c539f644ffbb89a3cef49e2aa0ea8 CoO-WO3_900C
d39511242fae41fcceb4f3577da48d99205d70ccf8d3283830e9c8206bd95347 CoO-ZnO_1100C
2898b41e9af60ed33c133bbea0e470b235f3da83d79d58289ec313e84ac2948f Cr2O3-2MnO_1100C
7553920e2c91c1e3b1f1c2a4c51190273c5e40c25031a51e8284c77633ca0735 Cr2O3-2PbO_500C
a6156193488c5239cb8ce3082e28651b17ddcc66c30b4a6a6b5e648050ca2e01 Cr2O3-2ZnO_1100C
7b31fb645e66c0931fd4da980a6ecd73ef1bcc0f9c56cb370916f85555ab0441 Cr2O3-V2O5_400C
712dbecef2e3b3de8a597ac97cbfd0bc361db92102d59edcb0e9014e6f3d1943 CuO-MnO_800C
7138ba1ed9daba2ca3e32034c605a5238a4b6bb3f6605bbdfde41f254e990f1f Fe2O3-2TiO2_1000C
484d446b4d65c4622e7ee4d319eb11939e5b2fc9b91d4683e49663fddd43d7dc Fe2O3-Nb2O5_900C
2a8223cf6e51308cf8a5663d4f071d2621f1c5288a29005c29af1cd2d58d1404 Fe3O4-3SrCO3_900C
774663b46f9dacc18813be52a996d68ff8e5eafa1535fd1bdce963482dab8879 Fe3O4-3ZnO_1000C
5957f2b720da256bb45b73a1012e436694bc6dc445375f5ce766f712950008b9 GeO2-ZnO_700C
551a928c95db200eb8e271fedbf6e6c2924d520bafd9bc508be478309c288264 NH4H2PO4-Na2CO3_200C
06c548eb0f47edfec50d59e5f585077f0c6abcd05d39c131bae662ded9a3c6ec V2O5-2ZnO_400C
"""
_SOURCES = {
    "bicuv": _Source(
        "Chen et al., Nature Machine Intelligence, 2021",
        "gomes-lab/DRNets-Nature-Machine-Intelligence/0423d71c7e30df498c36424074744e4aff7639d9"
        "/Crystal-Structure-Phase-Mapping/data/Bi-Cu-V-307",
        {"raw_XRD.npy": "9494a5abe54951d5fe703215a3d43f12fd7d29a57ffd8b9277911409850e4990"},
    ),
    "horiba_map": _Source(
        "the hyperSpec authors",
        f"{_HYPERSPEC}/txt.HoribaJobinYvon",
        {"map.txt": "6a6743a10d3820df6db3b23a4184d213441afc73bd6897fe39ef87dd83bf2b6f"},
    ),
    "chondro": _Source(
        "A. Bonifacio and C. Beleites",
        f"{_HYPERSPEC}/txt.Renishaw",
        {"chondro.xz": "2a8c65c5237c720bbf61a8897d3101840a455bbd15b8993d7069c00ae7594c4e"},
    ),
    "alab_powders": _Source(
        "Fei, McDermott, Rom, Wang and Ceder",
        "CederGroupHub/dara/HEAD/dataset/binary_reactions",
        {
            f"{reaction}_60min.xrdml": checksum
            for checksum, reaction in map(str.split, _ALAB_POWDERS.strip().splitlines())
        },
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
    return spectra.assign_attrs(credit=_SOURCES[name].credit)


def _find(name: str, folder: Path) -> list[Path]:
    home = folder / "sets" / name if (folder / "sets" / name).is_dir() else folder / name
    paths = [home / file for file in _SOURCES[name].files]
    for path in paths:
        if not path.is_file():
            raise FileNotFoundError(
                f"{path}: no such file; name the folder that holds {name}/, or leave out both "
                "the folder and EMGM_DATA to download the set"
            )
    return paths


def _download(name: str) -> list[Path]:
    pooch = require("pooch", "datasets", "downloading a data set")
    source = _SOURCES[name]
    cache = Path(pooch.os_cache("emgm_pp")) / name
    paths = []
    for file, checksum in source.files.items():
        url = f"https://raw.githubusercontent.com/{source.upstream}/{quote(file)}"
        try:
            paths.append(Path(pooch.retrieve(url, f"sha256:{checksum}", fname=file, path=cache)))
        except OSError as error:
            raise OSError(
                f"could not download {url} ({type(error).__name__}); put the file in "
                f"<folder>/{name}/ and name that folder, or set EMGM_DATA to it"
            ) from error
    return paths
