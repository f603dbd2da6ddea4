import logging
import os
import socket
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import LocalCluster
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

import emgm_pp as emgm
from emgm_pp.cli import arrays, inputs, results, scheduler
from emgm_pp.cli.excerpt import Excerpt, served_from
from emgm_pp.files.reading.arrays.on_disk import OnDisk
from emgm_pp.spectra.prepared import spread_evenly
from emgm_pp.views.plots.overview import draw_overview
from emgm_pp.views.report.content import content

PAPER = "--rank 2 --length-scale 9 --peaks independent --noise constant"
SETTINGS = {"rank": 2, "length_scale": 9, "peaks": "independent", "noise": "constant"}
FORMATS = [("zarr", "zarr"), ("hdf5", "h5")]


@pytest.fixture
def stored(run):
    """A map of 8 × 9 spectra in map.zarr, and as it is in memory."""
    y = emgm.simulate(72, 128, fwhm=1.0, height=(20, 40), seed=3)["y"]
    names = np.arange(72).astype(str).astype(object).reshape(8, 9)
    coords = {"row": np.arange(8.0) / 2, "x": y["x"].values, "name": (("row", "col"), names)}
    array = xr.DataArray(y.values.reshape(8, 9, -1), coords, ("row", "col", "x"), name="y")
    array.astype("float32").to_zarr("map.zarr", consolidated=False)
    return emgm.read("map.zarr")


def assert_written(stored, suffix):
    fit = emgm.fit_background(stored, **SETTINGS)
    for expected in (fit.corrected, fit.background, *fit.interval(0.9)):
        written = emgm.read(f"out/{expected.name}.{suffix}")
        assert written.dims == expected.dims
        assert_allclose(written, expected, atol=0.02)
        for name in ("row", "x", "name"):
            assert written[name].values.tolist() == stored[name].values.tolist()


@pytest.mark.parametrize(("kind", "suffix"), FORMATS)
@pytest.mark.parametrize("chunks", ["", "--chunks 27"])
def test_arrays_keep_their_shape_and_labels(run, stored, kind, suffix, chunks):
    assert run(f"fit map.zarr -o out -q --band --format {kind} {chunks} {PAPER}") == (0, "", "")
    assert_written(stored, suffix)


def test_a_large_array_is_left_on_disk_and_its_fit_stays_usable(run, stored, monkeypatch):
    monkeypatch.setattr(inputs, "LARGE", 1000)
    monkeypatch.setattr(results, "LARGE", 1000)
    np.save("big.npy", stored.values)
    assert run("fit big.npy -o out --format csv").refused("--format zarr or hdf5")
    assert run("fit big.npy -o out").status == 0
    background = emgm.read("out/background.zarr")
    with xr.open_dataset("out/factors.nc") as factors:
        assert_allclose(factors["activations"].values @ factors["components"].values, background)
    assert emgm.load("out/fit.nc").background.shape == (64, 128)
    assert run("apply out big.npy -o again").status == 0
    assert_allclose(emgm.read("again/background.zarr"), background, atol=0.1)


@pytest.mark.parametrize("kind", ["zarr", "hdf5"])
@pytest.mark.parametrize(("shape", "chunks"), [((72,), 20), ((8, 9), 27)])
def test_the_input_is_read_once_after_the_fit(run, stored, monkeypatch, kind, shape, chunks):
    np.save("big.npy", stored.values.reshape(*shape, -1))
    sizes, load, write = [], OnDisk.__getitem__, results.Results.write

    def counted(array, key):
        sizes.append((values := load(array, key)).size)
        return values

    def counting(*arguments):
        monkeypatch.setattr(OnDisk, "__getitem__", counted)
        write(*arguments)

    monkeypatch.setattr(results.Results, "write", counting)
    flags = f"--chunks {chunks} --format {kind} --band --report --exclude 5:9 --noise 1"
    assert run(f"fit big.npy -o out {flags}").status == 0
    assert sum(sizes) == stored.size
    kept = stored.values.reshape(72, -1)[spread_evenly(72, 64)]
    with xr.open_dataset("out/fit.nc") as saved:
        assert_array_equal(saved["data"], kept)


@pytest.mark.parametrize("wanted", [[0], range(72)])
def test_an_excerpt_shows_what_the_whole_fit_does(stored, wanted):
    lazy = stored.chunk(row=3)
    record = emgm.fit_background(lazy, noise=1 + lazy / 1000, exclude=[(20, 22)])._record
    shown = served_from(record, Excerpt(lazy.data, lazy.shape, np.array(wanted)))
    figures = [draw_overview(one) for one in (shown, record)]
    assert_equal(*([[c.get_ydata() for c in ax.lines] for ax in one.axes] for one in figures))
    assert content(shown, None, 10**7, None, {}) == content(record, None, 10**7, None, {})


def test_chunks_may_be_shorter_than_a_row_of_the_map(run, stored):
    assert run(f"fit map.zarr -o out --band --chunks 4 {PAPER}").status == 0
    assert_written(stored, "zarr")
    with xr.open_dataset("out/fit.nc") as saved:
        assert_array_equal(saved["data"], stored.values.reshape(72, -1)[spread_evenly(72, 64)])


def test_one_spectrum_with_errors_can_go_through_chunks_to_text(run, table, spectra):
    table("one.csv", np.array([spectra[0], np.ones(128)]), header="angle,counts,error")
    for flags in ("-o lazy --chunks auto --format csv", "-o store --chunks auto", "-o eager"):
        assert run(f"fit one.csv --noise error {flags}").status == 0
    assert_allclose(emgm.read("lazy/corrected.csv"), emgm.read("eager/corrected.csv"), atol=0.02)


@pytest.mark.parametrize("kind", ["zarr", "hdf5"])
def test_an_interrupted_run_leaves_nothing(run, stored, monkeypatch, kind):
    put = arrays._put

    def interrupted(target, region, block):
        if region[0].start:
            raise KeyboardInterrupt
        put(target, region, block)

    monkeypatch.setattr(arrays, "_put", interrupted)
    assert run(f"fit map.zarr -o out --chunks 27 --format {kind} {PAPER}").status == 130
    assert not Path("out").exists()


def test_chunks_that_never_arrived_are_an_error(run, stored, monkeypatch):
    monkeypatch.setattr(arrays, "_put", lambda *_: None)
    assert run(f"fit map.zarr -o out -q --chunks 27 {PAPER}").refused("do not share")
    assert not Path("out").exists()


def test_results_cannot_go_into_an_input_store(run, stored):
    assert run("fit map.zarr -o map.zarr/out").refused("within the input")


def test_an_unreachable_scheduler_is_one_line(run, monkeypatch):
    monkeypatch.setattr(scheduler, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = run(f"fit in.csv -o out --scheduler {address}")
    assert done.refused(f"cannot reach a Dask scheduler at {address}")
    assert os.listdir() == ["in.csv"]


@pytest.mark.slow
def test_a_cluster_writes_the_same_results(run, stored):
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.ERROR}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        for kind, suffix in FORMATS:
            done = run(
                f"fit map.zarr -o out --overwrite --band --chunks 27 --format {kind} {PAPER}",
                *("--scheduler", cluster.scheduler_address),
            )
            assert done.status == 0, done.err
            assert "2 worker thread" in done.out
            assert_written(stored, suffix)
