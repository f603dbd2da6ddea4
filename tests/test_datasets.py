import hashlib

import numpy as np
import pooch
import pytest

from emgm_pp import datasets


@pytest.mark.parametrize(
    ("name", "shape", "missing"),
    [
        ("bicuv", (307, 2032), 0),
        ("horiba_map", (398, 616), 0),
        ("chondro", (875, 1272), 42),
        ("alab_powders", (20, 8301), 0),
    ],
)
@pytest.mark.slow
def test_each_set_loads_from_a_folder(data_folder, name, shape, missing):
    spectra = datasets.load(name, data_folder)
    assert (spectra.dims, spectra.shape) == (("spectrum", "x"), shape)
    assert np.isnan(spectra).sum() == missing
    assert spectra.attrs["credit"]


def test_the_folder_may_come_from_the_environment(data_folder, monkeypatch):
    monkeypatch.setenv("EMGM_DATA", str(data_folder / "sets"))
    assert datasets.load("bicuv").x[[0, -1]].values.tolist() == [10.505, 66.504]


@pytest.mark.parametrize("name", datasets.NAMES)
def test_downloads_ask_for_the_checksums_of_the_real_files(data_folder, monkeypatch, name):
    def retrieve(url, known_hash, fname, path):
        local = data_folder / "sets" / name / fname
        assert known_hash == "sha256:" + hashlib.sha256(local.read_bytes()).hexdigest()
        return str(local)

    monkeypatch.setattr(pooch, "retrieve", retrieve)
    present = {path.name for path in (data_folder / "sets" / name).iterdir()}
    assert {path.name for path in datasets._download(name)} == present - {"LICENSE", "bicuv.csv"}


def test_a_failed_download_says_how_to_do_without(monkeypatch):
    def retrieve(*args, **kwargs):
        raise ConnectionError

    monkeypatch.delenv("EMGM_DATA", raising=False)
    monkeypatch.setattr(pooch, "retrieve", retrieve)
    with pytest.raises(OSError, match=r"could not download .*map\.txt.*EMGM_DATA"):
        datasets.load("horiba_map")


def test_a_wrong_name_or_folder_is_explained(tmp_path):
    with pytest.raises(ValueError, match="choose from bicuv"):
        datasets.load("quartz", tmp_path)
    with pytest.raises(FileNotFoundError, match=r"chondro\.xz"):
        datasets.load("chondro", tmp_path)
