import logging
import os
import signal
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import emgm_pp as emgm
from emgm_pp.learned.each import fit_block
from emgm_pp.spectra import chunks, cleaning
from emgm_pp.spectra.prepared import prepare

GIVEN = {"rank": 2, "length_scale": 6.0}
PAPER = GIVEN | {"peaks": "independent", "noise": "constant"}


@pytest.fixture(scope="module")
def y():
    """More spectra than the sample that settings are learned from; the noise is 1."""
    return emgm.simulate(300, 128, fwhm=1.0, height=(20, 40), seed=3)["y"]


@pytest.fixture(scope="module")
def in_memory(y):
    return emgm.fit_background(y)


def assert_same(lazy, eager):
    """Within 0.02 sigma RMS, with NaN in the same places."""
    assert dask.is_dask_collection(lazy)
    lazy, eager = np.asarray(lazy), np.asarray(eager)
    assert lazy.shape == eager.shape
    assert lazy.dtype == np.float64
    np.testing.assert_array_equal(np.isnan(lazy), np.isnan(eager))
    assert np.sqrt(np.nanmean((lazy - eager) ** 2)) < 0.02


def test_a_fit_reads_its_input_under_four_times():
    y, reads = emgm.simulate(1000, 256, seed=3)["y"].values, []

    def read(chunk):
        reads.append(len(chunk))
        return chunk

    emgm.fit_background(da.from_array(y, (10, -1)).map_blocks(read, meta=y[:0]))
    # To screen, to sample and to settle, and under one more for a few chunks here and there.
    assert sum(reads) < 4 * len(y)


def assert_same_fit(lazy, eager):
    assert lazy.converged
    assert lazy.set_aside == eager.set_aside
    for name in ("background", "corrected", "peak_probability", "noise"):
        assert_same(getattr(lazy, name), getattr(eager, name))
    for ends in zip(lazy.interval(0.9), eager.interval(0.9), strict=True):
        assert_same(*ends)


def test_a_chunked_dataarray_gives_the_result_in_memory_lazily(y, in_memory):
    fit = emgm.fit_background(y.chunk(spectrum=30))
    assert_same_fit(fit, in_memory)
    xr.testing.assert_identical(fit.background["x"], y["x"])
    np.testing.assert_allclose(fit.area(20, 40), in_memory.area(20, 40), atol=0.02)
    np.testing.assert_allclose(
        fit.interval(spectra=[250, 3]), in_memory.interval(spectra=[250, 3]), atol=0.02
    )


@pytest.mark.parametrize(
    ("shape", "sizes"),
    [
        ((60, 128), ((1, 0, 40, 19), 50)),
        ((6, 10, 128), (4, 3, 50)),
        ((2, 3, 10, 128), (1, 2, 7, -1)),
        ((128,), (50,)),
    ],
)
def test_any_shape_and_chunking_will_do(y, shape, sizes):
    values = y.values.ravel()[: np.prod(shape)].reshape(shape)[..., ::-1].astype("float32")
    x, settings = y["x"].values[::-1], PAPER | {"rank": min(2, len(shape))}
    fit = emgm.fit_background(da.from_array(values, sizes), x, **settings)
    assert_same_fit(fit, emgm.fit_background(values, x, **settings))


@pytest.mark.parametrize("shape", [(), (128,), (10, 1), (6, 1, 128), (6, 10, 128)])
@pytest.mark.parametrize("container", [np.asarray, lambda array: da.from_array(array, 7)])
def test_mask_noise_and_exclude_reach_the_right_points(y, shape, container):
    rng = np.random.default_rng(0)
    values = y.values[:60].reshape(6, 10, 128)
    mask, noise = np.array(rng.random(shape) < 0.1), np.array(rng.uniform(1, 2, shape))

    def block(values, mask, noise):
        settings = {"exclude": [(20, 25)], "sign": 1.0, "screen": True}
        spectra = prepare(values, y["x"].values, mask=mask, noise=noise, **settings)
        return spectra.source.take(np.arange(1, 60, 2))

    lazy = block(da.from_array(values, (4, 3, 50)), container(mask), container(noise))
    for ours, expected in zip(lazy, block(values, mask, noise), strict=True):
        np.testing.assert_array_equal(ours, expected)


def test_faults_and_masked_values_are_set_aside_as_in_memory(y):
    values = np.ma.masked_array(y.values[:60].copy())
    values[:20], values[25, 7], values[30, :12] = np.nan, -1e6, 0  # the first chunk is empty
    values[25, 7] = np.ma.masked
    settings = GIVEN | {"exclude": [(20, 25)], "noise": np.ones((60, 1))}
    fit = emgm.fit_background(da.from_array(values, (20, 64)), y["x"], **settings)
    assert_same_fit(fit, emgm.fit_background(values, y["x"], **settings))


def test_later_passes_screen_only_the_spectra_that_have_a_flaw(monkeypatch):
    values = emgm.simulate(60, 512, fwhm=1.0, seed=3).y.values
    values[3, 7], values[25, :20], values[26, 300], values[40] = np.nan, 0, 1e4, 0
    settings = {"mask": None, "exclude": None, "noise": "auto", "sign": 1.0, "screen": True}
    lazy, eager = (prepare(v, None, **settings) for v in (da.from_array(values, (15, -1)), values))
    screened, screen = [], cleaning.screen

    def counted(rows, *others):
        screened.append(len(rows))
        screen(rows, *others)

    monkeypatch.setattr(cleaning, "screen", counted)
    served = lazy.source.map(lambda block: block.y).compute()
    np.testing.assert_array_equal(served, eager.source.map(lambda block: block.y))
    assert sum(screened) == np.isnan(served).any(axis=1).sum() == 4


def test_a_fit_applies_to_chunks(y, in_memory):
    assert_same_fit(in_memory.apply(y[:40].chunk(spectrum=16)), in_memory.apply(y[:40]))


def test_results_cost_nothing_until_they_are_computed(y):
    fit = emgm.fit_background(y[:40].chunk(spectrum=16), **PAPER)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("a result was computed")):
        results = [fit.background, fit.corrected, fit.peak_probability, *fit.interval()]
    assert all(result.chunks == ((16, 16, 8), (128,)) for result in results)


def test_large_chunks_are_split(y, monkeypatch):
    monkeypatch.setattr(chunks, "_MOST_CHUNK_POINTS", 16 * 128)
    assert emgm.fit_background(y[:40].chunk(), **PAPER).background.chunks[0] == (16, 16, 8)


def test_a_mask_of_spectra_and_a_range_are_not_multiplied_out_in_memory():
    values, mask = da.ones((20_000, 4096), chunks=(1000, -1)), np.zeros((20_000, 1), dtype=bool)
    tracemalloc.start()
    try:
        with dask.config.set(scheduler=lambda *_, **__: 1 / 0), pytest.raises(ZeroDivisionError):
            emgm.fit_background(values, mask=mask, exclude=[(0, 10)])
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.size / 4


def test_chunks_of_unknown_size_are_refused(y):
    values = da.from_array(y.values, (100, -1))
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        emgm.fit_background(values[values[:, 0] > 0])


@pytest.fixture
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.slow
def test_a_cluster_gives_the_result_in_memory(y, in_memory, client):
    assert_same_fit(emgm.fit_background(y.chunk(spectrum=30, x=64)), in_memory)
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


@pytest.mark.slow
def test_a_fit_survives_the_loss_of_a_worker(y, in_memory, client, tmp_path, monkeypatch):
    last_words, tasks = tmp_path / "stopped", chunks.DaskSource._blockwise
    workers = set(client.run(os.getpid).values())

    def with_one_death(source, verb, task, per_spectrum, **options):
        def fatal(*arguments):
            try:
                last_words.touch(exist_ok=False)
            except FileExistsError:
                return task(*arguments)
            assert os.getpid() in workers
            os.kill(os.getpid(), signal.SIGKILL)

        is_sweep = getattr(task, "func", None) is fit_block
        return tasks(source, verb, fatal if is_sweep else task, per_spectrum, **options)

    monkeypatch.setattr(chunks.DaskSource, "_blockwise", with_one_death)
    fit = emgm.fit_background(y.chunk(spectrum=30))
    assert len(workers - set(client.run(os.getpid).values())) == 1
    assert_same_fit(fit, in_memory)
