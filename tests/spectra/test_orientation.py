import dask.array as da
import numpy as np
import pytest

import emgm_pp as emgm
from emgm_pp import datasets
from emgm_pp.spectra.orientation import runs_down_columns

SPECTRA = emgm.simulate(40, 800, seed=0).y.values


def test_a_transposed_matrix_is_noticed_despite_gaps():
    gappy = SPECTRA.copy()
    gappy[::7, ::5], gappy[3] = np.nan, 0
    for values in (SPECTRA, SPECTRA.astype("uint16"), gappy, np.ma.masked_invalid(gappy)):
        assert runs_down_columns(values.T)
        assert not runs_down_columns(values)


def test_only_the_middle_of_a_dask_array_is_computed():
    def refuse(block):
        raise AssertionError("an end was computed")

    middle = da.from_array(SPECTRA.T)
    end = middle.map_blocks(refuse, meta=SPECTRA[:0, :0])
    assert runs_down_columns(da.concatenate([end, middle, end]))


@pytest.mark.parametrize("noise", [0, 0.1, 10])
@pytest.mark.parametrize("slope", [0, 50])
def test_a_long_smooth_series_of_short_spectra_is_not(noise, slope):
    x, time = np.linspace(0, 1, 100), np.linspace(0, 1, 3000)[:, None]
    peak = 200 * np.exp(-(((x - 0.3 - 0.2 * time) / 0.02) ** 2))
    y = (100 + slope * x) * (1 + 5 * time) + peak
    assert not runs_down_columns(y + np.random.default_rng(0).normal(0, noise, y.shape))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values", [np.zeros((99, 9)), np.full((99, 9), np.nan), np.ones((99, 1)), np.ones(99)]
)
def test_a_matrix_without_evidence_is_not(values):
    assert runs_down_columns(values) is False


def test_measured_sets_are_not_however_many_spectra_they_have(data_folder):
    sets = [datasets.load(name, data_folder).values for name in ("bicuv", "horiba_map")]
    sets += [np.load(path)["y"] for path in sorted((data_folder / "known").glob("*.npz"))]
    for y in (y for y in sets if y.ndim == 2):
        there_and_back = np.concatenate([y, y[::-1]])
        assert not runs_down_columns(y)
        assert not runs_down_columns(np.resize(there_and_back, (y.shape[1] + 1, y.shape[1])))
