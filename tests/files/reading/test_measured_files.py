import json
import subprocess
import sys

import numpy as np
import pytest

from emgm_pp import read


def facts_of(spectra):
    x, y = spectra.x.values, spectra.values.reshape(-1, spectra.x.size)
    return {
        "n_spectra": len(y),
        "n_points": x.size,
        "x_first": x[0],
        "x_last": x[-1],
        "y_first": y[0, 0],
        "y_last_of_first_spectrum": y[0, -1],
        "y_last_of_last_spectrum": y[-1, -1],
    }


@pytest.mark.filterwarnings("ignore:three_axes")
@pytest.mark.parametrize("answers", ["expected.json", "expected_2.json", "expected_3.json"])
def test_files_that_invite_a_misreading_have_the_expected_ends(data_folder, answers):
    folder = data_folder / "faults"
    expected = json.loads((folder / answers).read_text())
    assert expected
    for name, entry in expected.items():
        options = entry.get("options", {"variable": 2 if name == "two_ranges.uxd" else None})
        found = facts_of(read(folder / name, **options))
        facts = {key: value for key, value in entry.items() if key.startswith(("n_", "x_", "y_"))}
        # Some are given to six decimals, and others to six digits.
        assert {key: found[key] for key in facts} == pytest.approx(facts, rel=1e-5, abs=1e-6), name


def test_every_instrument_export_has_the_expected_ends(data_folder):
    folder = data_folder / "files"
    expected = json.loads((folder / "expected.json").read_text())
    assert expected
    for name, facts in expected.items():
        spectra = read(folder / name)
        assert facts_of(spectra) == pytest.approx(facts, rel=1e-9), name
        assert spectra.dtype == np.float64
        assert spectra.dims == (("x",) if facts["n_spectra"] == 1 else ("spectrum", "x"))


@pytest.mark.parametrize(
    ("source", "coords"),
    [
        ("files/renishaw_map_long.txt", {"position_x", "position_y"}),
        ("files/renishaw_timeseries_long.txt.gz", {"time"}),
        ("files/renishaw_depth.wdf", {"position_z", "time"}),
        ("files/witec_map_table.txt", {"name"}),
        ("sets/alab_powders", {"name"}),
    ],
)
def test_positions_times_and_names_become_coordinates(data_folder, source, coords):
    assert set(read(data_folder / source).coords) == {"x", *coords}


def test_a_table_matches_the_array_it_was_made_from(data_folder):
    table, array = (read(data_folder / "sets/bicuv" / f) for f in ("bicuv.csv", "raw_XRD.npy"))
    np.testing.assert_allclose(table, array, rtol=1e-5)


def test_a_folder_with_that_table_and_that_array_is_refused(data_folder, require_data):
    require_data("sets/bicuv/bicuv.csv")
    with pytest.raises(ValueError, match=r"raw_XRD\.npy: has no axis"):
        read(data_folder / "sets/bicuv")


@pytest.mark.parametrize(
    "name",
    [
        "renishaw_depth.wdf",
        "renishaw_calcite.spc",
        "rigaku_powder.rasx",
        "panalytical_single.xrdml",
    ],
)
def test_a_file_cut_short_is_refused(data_folder, tmp_path, name):
    content = (data_folder / "files" / name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 2])
    with pytest.raises(ValueError, match=name):
        read(tmp_path / name)


def test_reading_imports_nothing_heavy(write, made):
    path = write(zip(made.x, made.y[0], strict=True))
    script = (
        "import sys, emgm_pp; emgm_pp.read(sys.argv[1]); "
        "heavy = {'pymc', 'numba', 'matplotlib', 'h5py', 'gemmi', 'scipy.io', 'brukeropus'}; "
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).strip() == "[]"
