import json
import shutil
from datetime import date
from pathlib import Path

import dask.array as da
import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

import emgm_pp as emgm
from emgm_pp.files.saved import schema, variables

FIXTURE = Path(__file__).parents[1] / "data" / "fit_v1.nc"
SETTINGS = {"rank": 2, "length_scale": 12.0}
RESULTS = ("background", "corrected", "peak_probability", "components", "activations")
Y = emgm.simulate(6, 128, fwhm=1.5, height=(10, 30), seed=1).y
MAP = Y.values.reshape(2, 3, -1)


def fixture_fit():
    y = Y.assign_coords(name=("spectrum", list("abcdef"))).copy()
    y[1, 60] += 5000
    y[4] = 0
    return emgm.fit_background(y, exclude=[(70, 72)], **SETTINGS)


@pytest.fixture(scope="module")
def fit():
    return fixture_fit()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


def assert_same(first, second):
    assert isinstance(first, xr.DataArray) == isinstance(second, xr.DataArray)
    assert np.shape(first) == np.shape(second)
    assert_allclose(first, second, rtol=1e-9, atol=1e-9)
    if isinstance(first, xr.DataArray):
        xr.testing.assert_identical(first.copy(data=second.values), second)


def assert_same_fit(loaded, fit):
    assert repr(loaded) == repr(fit)
    assert (loaded.settings, loaded.set_aside) == (fit.settings, fit.set_aside)
    for name in (*RESULTS, "noise", "x", "history", "sigma", "lam", "eps"):
        assert_same(getattr(loaded, name), getattr(fit, name))
    for ask in (lambda f: f.interval(), lambda f: f.interval(spectra=0), lambda f: f.area(20, 40)):
        for pair in zip(ask(loaded), ask(fit), strict=True):
            assert_same(*pair)


SHUFFLED = np.random.default_rng(0).permutation(128)
CASES = {
    "labelled": (Y, {"exclude": [(30, 33)]}),
    "one spectrum": (Y.values[0], {"x": Y.x.values, "rank": 1}),
    "shuffled map": (MAP[..., SHUFFLED], {"x": Y.x.values[SHUFFLED], "mask": MAP > 1e3}),
    "descending dips": (200 - Y[:, ::-1], {"direction": "down"}),
    "counts with known noise": (Y.astype(">u2"), {"noise": 1.0}),
    "all that a user may know": (
        Y,
        {"anchors": [(74, 80)], "peak_width": 2, "steps": [50], "blank": 40 + np.cos(Y.x.values)},
    ),
    "the paper's": (Y, {"peaks": "independent", "noise": "constant", "substrate": 1}),
}


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize("case", CASES)
def test_a_loaded_fit_is_whole(case, chunks, path):
    y, options = CASES[case]
    fit = emgm.fit_background(y, **SETTINGS | options)
    fit.save(path)
    loaded = emgm.load(path, chunks=chunks)
    background = loaded.background.data if isinstance(y, xr.DataArray) else loaded.background
    assert isinstance(background, da.Array if chunks else np.ndarray)
    assert_same_fit(loaded, fit)
    noise = 1.0 if fit.settings["noise"] == "known" else None
    assert_same(*(f.apply(y + 1, noise=noise).corrected for f in (loaded, fit)))


def test_an_applied_fit_can_be_saved(fit, path):
    applied = fit.apply(Y[2:4])
    applied.save(path)
    assert_same_fit(emgm.load(path), applied)


def test_xarray_opens_the_file_alone(fit, path):
    fit.save(path)
    with xr.open_dataset(path) as file:
        for name in RESULTS:
            assert_array_equal(file[name], getattr(fit, name))
        assert_allclose(file["data"], fit.background + fit.corrected)
        assert list(file.name.values) == list("abcdef")
        assert file.x.attrs == Y.x.attrs
        assert file.set_aside.flag_meanings.split()[int(file.set_aside[1, 60])] == "cosmic_rays"
        wanted = SETTINGS | {"format_version": 4, "emgm_pp_version": emgm.__version__}
        assert wanted.items() <= file.attrs.items()


ODD_ATTRS = {
    "scale_factor": 2.0,
    "_FillValue": 0,
    "units": "days since the anneal",
    "CLASS": "x",
    "a/b": None,
    3: {"nested": (1, [True, b"\xff"], date(2020, 1, 2))},
    "huge": 10**30,
    "text": "nul\0 and \udcff",
}
TIMES = pd.date_range("2024-01-01", periods=6, freq="1500ms")
LABELLED = {
    "text": Y.assign_coords(spectrum=["é", "", "a b", "c", "d", "e"], nul=("x", ["\0a"] * 128)),
    "times": Y.assign_coords(
        spectrum=TIMES,
        gaps=("spectrum", [pd.NaT, *TIMES[1:]]),
        age=("spectrum", pd.to_timedelta([None, 1, 2, 3, 4, 5], "ms")),
        day=np.datetime64("2024-05-06"),
    ),
    "zone": Y.assign_coords(spectrum=TIMES.tz_localize("Europe/Rome")),
    "scalars": Y.assign_coords(sample="A", kelvin=300.5, good=True, wave=1 + 2j),
    "objects": Y.assign_coords(odd=("spectrum", np.array([1, "a", None, 2.5, True, "b"], object))),
    "stacked": xr.DataArray(MAP, {"i": ["a", "b"], "j": [3, 1, 2], "x": Y.x})
    .stack(point=("i", "j"))
    .T,
    "indexed": Y.assign_coords(well=("spectrum", list("uvwxyz"))).set_xindex("well"),
    "map": xr.DataArray(
        MAP,
        {"h": (("i", "j"), MAP[..., 0]), "error": (("x", "i", "j"), MAP.transpose(2, 0, 1))},
        ("i", "j", "x"),
    ),
    "names": xr.DataArray(
        MAP,
        {
            "background": [1, 2],
            "Q (1/nm)": Y.x.values,
            "data": 1,
            "stage x": ("background", [3, 4]),
        },
        ("background", "emgm_state", "Q (1/nm)"),
    ),
    "attrs": Y.assign_coords(t=("spectrum", np.arange(6), ODD_ATTRS)).assign_attrs(ODD_ATTRS),
}


@pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")
@pytest.mark.parametrize("case", LABELLED)
def test_labels_come_back_exactly(case, fit, path):
    y = LABELLED[case]
    applied = fit.apply(y, Y.x.values)
    applied.save(path)
    loaded = emgm.load(path)
    for name in RESULTS:
        xr.testing.assert_identical(getattr(loaded, name), getattr(applied, name))
    assert set(loaded.background.xindexes) == set(applied.background.xindexes)
    assert loaded._record.spectra.layout.attrs == y.attrs
    with xr.open_dataset(path) as file:
        assert_array_equal(file.load()["data"], y)
        for name in {"gaps", "age", "day", "sample", "good", "i", "j", "h", "t"} & set(y.coords):
            assert_array_equal(file["data"].coords[name], y[name])


def test_categories_come_back_as_values_and_other_objects_as_text(fit, path):
    labels = {"phase": pd.Categorical(list("abaabb")), "bin": pd.interval_range(0, 6)}
    fit.apply(Y.assign_coords({name: ("spectrum", v) for name, v in labels.items()})).save(path)
    loaded = emgm.load(path).background
    for name, values in labels.items():
        assert loaded[name].values.tolist() == list(map(str, values))


@pytest.mark.parametrize("chunks", [None, "auto"])
def test_stored_results_outlive_the_algorithm(chunks, fit, path, monkeypatch):
    fit.save(path)
    wanted = fit.interval()[0]
    for name in ("background", "corrected", "peak_probability"):
        with h5py.File(path, "r+") as file:
            file[name][0, 0] = 0.125
    monkeypatch.setattr("emgm_pp.spectra.cleaning.screen", None)
    loaded = emgm.load(path, chunks=chunks)
    assert loaded.background[0, 0] == loaded.corrected[0, 0] == 0.125
    assert loaded.peak_probability[0, 0] == 0.125
    assert loaded.set_aside == fit.set_aside
    assert_same(loaded.interval()[0], wanted)


@pytest.mark.parametrize("peaks", ["local", "independent"])
def test_the_entries_are_those_of_version_4(peaks):
    """A failure here means that the format has changed: raise its version, and migrate."""
    listed = json.loads(FIXTURE.with_name("entries_v4.json").read_text())[peaks]
    record = emgm.fit_background(Y, peaks=peaks, **SETTINGS)._record
    assert sorted(schema.entries_of(record)) == listed


def test_a_file_of_version_3_gives_the_results_of_its_day():
    fit = emgm.load(FIXTURE.with_name("fit_v3.nc"))
    with np.load(FIXTURE.with_name("fit_v3_expected.npz")) as expected:
        assert_allclose(fit.interval(), expected["band"], rtol=1e-4)
        assert_allclose(fit.area(20, 38), expected["area"], rtol=1e-4)
        # Release 0.3 ended in an EM of its own, so these are held to a share of the noise.
        applied = fit.apply(expected["new"]).background
        assert_allclose(applied, expected["applied"], atol=0.1 * fit.sigma)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (np.transpose, "has shape"),
        (lambda matrix: np.tile(matrix, (50, 50)), "has shape"),
        (lambda matrix: np.nan * matrix, "not finite"),
        (None, "is missing"),
    ],
)
def test_stored_weights_are_checked(fit, tmp_path, monkeypatch, damage, cause):
    entries = schema.entries_of(fit._record)
    matrix = entries.pop("network.rising0")
    entries |= {"network.rising0": damage(matrix)} if damage else {}
    monkeypatch.setattr(schema, "entries_of", lambda record: entries)
    fit.save(tmp_path / "damaged.nc")
    with pytest.raises(ValueError, match=f"damaged or incomplete.*'rising0'.*{cause}"):
        emgm.load(tmp_path / "damaged.nc")


def test_a_file_of_version_2_opens_whole():
    fit, file = (f(FIXTURE.with_name("fit_v2.nc")) for f in (emgm.load, xr.load_dataset))
    for name in RESULTS:
        assert_allclose(getattr(fit, name), file[name], rtol=1e-12)
    assert repr(fit) == file.attrs["summary"]
    assert fit.settings["anchors"] == [(74, 80)]
    lower, upper = fit.interval()
    assert ((lower < fit.background) & (fit.background < upper)).all()


def test_a_fit_of_version_2_corrects_its_own_spectra_as_before():
    fit, file = (f(FIXTURE.with_name("fit_v2.nc")) for f in (emgm.load, xr.load_dataset))
    moved = float(np.abs(fit.apply(file["data"]).background - fit.background).max()) / fit.sigma
    assert moved <= 1


def test_a_lazy_fit_is_written_a_few_chunks_at_a_time(fit, path, monkeypatch):
    applied = fit.apply(da.from_array(np.tile(MAP, (3, 1, 1)), (1, 3, 64)))
    monkeypatch.setattr(variables, "_SLAB_POINTS", 3 * 128)
    sizes, compute = [], da.Array.__dask_postcompute__
    monkeypatch.setattr(
        da.Array, "__dask_postcompute__", lambda self: sizes.append(self.size) or compute(self)
    )
    applied.save(path)
    assert max(sizes) == 3 * 128
    assert_same_fit(emgm.load(path), applied)


@pytest.mark.slow
def test_saving_and_loading_on_a_cluster(path):
    with Client(n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0"):
        fit = emgm.fit_background(Y.chunk(spectrum=2), **SETTINGS)
        fit.save(path)
        assert_same_fit(emgm.load(path, chunks=4), fit)


def test_a_lazy_fit_guards_its_file(fit, path):
    fit.save(path)
    lazy = emgm.load(path, chunks=2)
    with pytest.raises(FileExistsError, match="read from"):
        lazy.save(path, overwrite=True)
    fit.apply(Y).save(path, overwrite=True)
    with pytest.raises(ValueError, match="has changed"):
        lazy.background.compute()


def test_overwriting_needs_the_flag_and_a_failure_keeps_the_old_file(fit, path, monkeypatch):
    path.write_text("old")
    with pytest.raises(FileExistsError, match="overwrite"):
        fit.save(path)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr("emgm_pp.files.saved.saving._write_state", lambda *_: 1 / 0)
        fit.save(path, overwrite=True)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]
    fit.save(path, overwrite=True)
    assert repr(emgm.load(path)) == repr(fit)


def test_an_input_is_never_overwritten(fit, tmp_path):
    source, link = tmp_path / "input.nc", tmp_path / "link.nc"
    Y.to_netcdf(source, engine="h5netcdf")
    link.symlink_to(source)
    before, applied = source.read_bytes(), fit.apply(emgm.read(source))
    for target in (source, link):
        with pytest.raises(FileExistsError, match="read from"):
            applied.save(target, overwrite=True)
    assert source.read_bytes() == before


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = schema.FORMAT_VERSION + 1


def flipped(name):
    def flip(path):
        with h5py.File(path) as file:
            place = file[name].id.get_chunk_info(0).byte_offset + 9
        content = bytearray(path.read_bytes())
        content[place] ^= 1
        path.write_bytes(content)

    return flip


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (newer, "format version 5.*upgrade"),
        (lambda path: path.write_text("1,2\n"), "not a fit"),
        (lambda path: path.write_bytes(b""), "not a fit"),
        (lambda path: Y.to_netcdf(path, engine="h5netcdf"), "not a fit"),
        (lambda path: xr.load_dataset(path).to_netcdf(path, engine="h5netcdf"), "lacks the group"),
        (lambda path: path.write_bytes(path.read_bytes()[:-500]), "damaged"),
        (flipped("background"), "damaged"),
        (flipped("emgm_state/manifest"), "damaged"),
    ],
)
def test_a_bad_file_gets_one_line(spoil, message, path):
    shutil.copy(FIXTURE, path)
    spoil(path)
    with pytest.raises(ValueError, match=message) as error:
        emgm.load(path)
    assert "\n" not in str(error.value)


def test_bad_arguments_are_named(path):
    with pytest.raises(FileNotFoundError):
        emgm.load(path)
    with pytest.raises(ValueError, match="chunks must be"):
        emgm.load(FIXTURE, chunks=0)


def test_a_file_of_version_1_opens_whole():
    assert FIXTURE.stat().st_size < 150_000
    fit, file = emgm.load(FIXTURE), xr.load_dataset(FIXTURE)
    for name in RESULTS:
        assert_allclose(getattr(fit, name), file[name], rtol=1e-12)
    assert_allclose(fit.activations.values @ fit.components.values, fit.background, atol=1e-9)
    assert fit.set_aside["cosmic rays"] == 1
    assert "6 spectra × 128 channels" in repr(fit)
    filled = [0, 1, 2, 3, 5]
    lower, upper = fit.interval(spectra=filled)
    assert ((lower < fit.background[filled]) & (fit.background[filled] < upper)).all()
    assert (fit.area(20, 40).upper > fit.area(20, 40).lower)[filled].all()
    again = fit.apply(file["data"][filled], exclude=[(70, 72)])
    assert_allclose(again.background, fit.background[filled], atol=fit.sigma)
