import csv
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import emgm_pp as emgm
from emgm_pp.cli.tables import write_csv
from emgm_pp.views.names import column_names, file_names

AWKWARD = [
    ["=1+1", "+a", "-1.5", "@x", "\t=a", "a;=1"],
    ["a", "a", "A", "a_2", "x", "a,b"],
    ["1", "2", "3", "4", "5", "6"],
    ["nan", "NA", "#a", 'a"b', "a\nb", "é"],
    ["../../up", "/root", "..", "c:\\d", "nul", "é" * 300],
    ["counts", "dark", "time", "Si std", "y", "name"],
]


@pytest.mark.parametrize("names", AWKWARD)
def test_any_names_stay_distinct_text_and_read_back(tmp_path, spectra, names):
    write_csv(tmp_path / "t.csv", spectra, column_names(names))
    line = (tmp_path / "t.csv").read_text(encoding="utf-8").partition("\n")[0]
    header = next(csv.reader([line]))
    assert len({*header}) == 7
    assert not any(cell[0] in "=+-@\t0123456789" for cell in header + line.split(";"))
    written = emgm.read(tmp_path / "t.csv")
    assert_allclose(written, spectra, rtol=1e-9)
    assert written["name"].values.tolist() == header[1:]


@pytest.mark.parametrize("names", AWKWARD)
def test_any_names_make_distinct_visible_files_in_the_folder(tmp_path, names):
    for name in file_names(names):
        (tmp_path / name).touch(exist_ok=False)
    assert len({name.casefold() for name in os.listdir(tmp_path) if name[0] not in ".-"}) == 6


def test_a_repeat_does_not_take_anothers_name():
    assert column_names(["a", "a", "a_2", "x"]) == ["a", "a_3", "a_2", "x_2"]


def test_xy_gives_a_two_column_file_for_each_input(run, spectra):
    Path("scans").mkdir()
    for number, values in enumerate(spectra.values, start=8):
        np.savetxt(f"scans/scan{number}.txt", np.c_[spectra["x"], values])
    assert run("fit scans -o out --format xy").status == 0
    corrected = emgm.load("out/fit.nc").corrected
    assert_allclose(np.loadtxt("out/corrected/scan10.xy"), np.c_[spectra["x"], corrected[2]])
    assert_allclose(emgm.read("out/corrected"), corrected)


def test_a_maps_positions_go_in_a_side_table(run, spectra):
    coords = {"row": [-1.5, 2.0], "x": spectra["x"].values}
    xr.DataArray(spectra.values.reshape(2, 3, -1), coords, ("row", "col", "x")).to_netcdf("map.nc")
    assert run("fit map.nc -o out").status == 0
    positions, written = pd.read_csv("out/positions.csv"), emgm.read("out/corrected.csv")
    assert positions.to_dict("list") == {
        "name": written["name"].values.tolist(),
        "row": [-1.5] * 3 + [2.0] * 3,
        "col": [0, 1, 2] * 2,
    }
    assert_allclose(written[4], emgm.load("out/fit.nc").corrected[1, 1])
