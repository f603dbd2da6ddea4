import io

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.collections import PathCollection, QuadMesh
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import emgm_pp as emgm
from emgm_pp import datasets
from emgm_pp.views.plots import spectrum
from emgm_pp.views.plots.overview import draw_overview

pytestmark = pytest.mark.filterwarnings("ignore::emgm_pp.FitWarning")

SETTINGS = {"rank": 2, "length_scale": 10.0}
Y = emgm.simulate(24, 200, fwhm=1.0, seed=2).y
Y[0] = 0
Y[3, 90] += 1e5
ROW, COLUMN = np.divmod(np.arange(24), 6)
SHUFFLED = np.random.default_rng(0).permutation(200)


@pytest.fixture(scope="module")
def fit():
    return emgm.fit_background(Y, **SETTINGS)


@pytest.fixture
def ax():
    return Figure().subplots()


def drawn(ax, label):
    (artist,) = (child for child in ax.get_children() if child.get_label() == label)
    return artist


def overview(fit):
    return draw_overview(fit._record)


def placed(fit, across, up):
    return fit.apply(Y.assign_coords(position_x=("spectrum", across), position_y=("spectrum", up)))


def test_a_spectrum_shows_the_numbers_of_the_fit(fit, ax):
    assert fit.plot(3, prob=0.8, ax=ax) is ax
    assert_allclose(drawn(ax, "background").get_ydata(), fit.background[3])
    assert_array_equal(drawn(ax, "data").get_ydata(), Y[3].where(Y[3] < 1e4))
    lower, upper = fit.interval(0.8, spectra=3)
    band = drawn(ax, "80% interval").get_paths()[0].vertices[:, 1]
    assert_allclose([band.min(), band.max()], [lower.min(), upper.max()])
    assert_array_equal(drawn(ax, "cosmic rays").get_xdata(), [Y.x[90]])
    assert ax.get_xlabel() == "2θ (°)"


def test_neither_a_fault_nor_the_strip_hides_the_data(fit, ax):
    fit.plot(3, ax=ax)
    low, high = ax.get_ylim()
    assert high < 1e3
    strip = max(path.vertices[:, 1].max() for path in drawn(ax, "peak probability").get_paths())
    assert 0 < strip < (Y[3].min() - low) / (high - low)


def test_empty_spectra_are_passed_over_or_called_empty(fit, ax):
    assert fit.plot(prob=None, ax=ax).get_title("left") == "spectrum 1"
    assert "empty" in fit.plot(0, ax=Figure().subplots()).texts[0].get_text()


def test_a_map_is_indexed_by_a_tuple(fit, ax):
    fit.apply(Y.values.reshape(4, 6, -1)).plot((1, -1), ax=ax)
    assert ax.get_title("left") == "spectrum (1, 5)"
    assert_array_equal(drawn(ax, "data").get_ydata(), Y[11])


@pytest.mark.parametrize("spectrum", [24, 1.0, [1, 2], (1, 2), "a", True])
def test_a_bad_spectrum_is_named(fit, ax, spectrum):
    with pytest.raises(ValueError, match="from 0 to 23"):
        fit.plot(spectrum, ax=ax)


def test_other_bad_arguments_are_named(fit, ax):
    with pytest.raises(ValueError, match="from 0 to 1"):
        fit.plot_activations(2, ax=ax)
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        fit.plot(ax=Figure().subplots(2))
    with pytest.raises(ValueError, match="every spectrum is empty"):
        fit.apply(0 * Y).plot_residuals(ax=ax)


def reloaded(fit, folder):
    fit.save(folder / "fit.nc")
    return emgm.load(folder / "fit.nc", chunks=10)


MAP = xr.DataArray(Y.values.reshape(4, 6, -1), {"i": list("abcd"), "j": range(6), "x": Y.x})
KINDS = {
    "one spectrum": lambda fit, _: emgm.fit_background(Y.values[1]),
    "shuffled": lambda fit, _: fit.apply(Y[:4, SHUFFLED]),
    "dips": lambda fit, _: emgm.fit_background(-Y[1:, ::-1], direction="down", **SETTINGS),
    "stacked": lambda fit, _: fit.apply(MAP.stack(point=("i", "j")).T),
    "dollars": lambda fit, _: fit.apply(Y.assign_coords(name=("spectrum", [r"$\b$"] * 24))),
    "dask map": lambda fit, _: fit.apply(MAP.chunk(i=2)),
    "loaded": reloaded,
}


@pytest.mark.parametrize("kind", KINDS)
def test_every_plot_draws_every_kind_of_fit(kind, fit, tmp_path):
    fit, figure = KINDS[kind](fit, tmp_path), Figure()
    methods = (fit.plot, fit.plot_components, fit.plot_activations, fit.plot_residuals)
    for method, ax in zip(methods, figure.subplots(4), strict=True):
        assert method(ax=ax) is ax
        assert ax.has_data()
    figure.savefig(io.BytesIO(), dpi=20)
    assert (np.diff(drawn(figure.axes[0], "background").get_xdata()) > 0).all()
    assert all(ax.has_data() for ax in overview(fit).axes)


@pytest.mark.parametrize("shape", [(4,), (2, 2)])
def test_dollars_in_a_users_labels_are_not_mathematics(fit, shape):
    text, dims = r"Shift $\si{cm}$", [r"$\a$", r"$\b$"][: len(shape)]
    x = ("x", Y.x.values, {"long_name": text})
    y = xr.DataArray(
        Y.values[1:5].reshape(*shape, -1), {"x": x}, (*dims, "x"), attrs={"units": text}
    )
    applied, figure = fit.apply(y), Figure()
    top, bottom = figure.subplots(2)
    assert applied.plot(ax=top).get_xlabel() == r"Shift \$\si{cm}\$"
    applied.plot_activations(ax=bottom)
    figure.draw_without_rendering()
    overview(applied).draw_without_rendering()


def test_one_spectrum_of_a_lazy_fit_reads_one_chunk(fit, ax):
    seen = []

    def note(block, block_id=None):
        seen.append(block_id[0])
        return block

    lazy = fit.apply(da.from_array(Y.values, (6, -1)).map_blocks(note, meta=np.empty((0, 0))))
    seen.clear()
    lazy.plot(13, ax=ax)
    assert set(seen) == {2}


@pytest.mark.parametrize("kind", ["3-D", "grid", "jittered grid"])
def test_a_map_of_activations_is_an_image(kind, fit, ax):
    jitter = np.random.default_rng(0).normal(0, 0.01, (2, 24)) * (kind == "jittered grid")
    fit = fit.apply(MAP) if kind == "3-D" else placed(fit, *(jitter + np.array([COLUMN, ROW])))
    (image,) = fit.plot_activations(1, ax=ax).collections
    assert isinstance(image, QuadMesh)
    wanted = np.array(fit.activations[..., 1]).reshape(4, 6)
    wanted[0, 0] = np.nan
    assert_array_equal(image.get_array().filled(np.nan), wanted)


def test_a_gap_in_a_grid_stays_blank(fit, ax):
    (image,) = placed(fit, COLUMN + (COLUMN > 2), ROW).plot_activations(ax=ax).collections
    assert image.get_array().mask.all(axis=0).tolist() == [0, 0, 0, 1, 0, 0, 0]


def test_scattered_positions_are_dots(fit, ax):
    positions = np.random.default_rng(0).random((2, 24))
    (dots,) = placed(fit, *positions).plot_activations(ax=ax).collections
    assert isinstance(dots, PathCollection)
    assert_array_equal(dots.get_offsets(), positions.T[1:])


def test_a_line_scan_is_drawn_along_its_line(fit, ax):
    scan = placed(fit, np.zeros(24), -np.arange(24.0))
    scan.plot_activations(ax=ax)
    assert ax.get_xlabel() == "position_y"
    assert_array_equal(drawn(ax, "component 1").get_ydata()[:-1], scan.activations[:0:-1, 1])


def test_residuals_of_the_model_itself_follow_the_curve(ax):
    rng, shape = np.random.default_rng(0), (20, 1000)
    y = rng.normal(50, 2, shape) + rng.exponential(20, shape) * (rng.random(shape) < 0.2)
    options = {"peaks": "independent", "noise": "constant", "screen": False}
    emgm.fit_background(y, rank=1, length_scale=500, **options).plot_residuals(ax=ax)
    observed, edges, _ = drawn(ax, "all points").get_data()
    counts = y.size * np.diff(edges)
    expected = drawn(ax, "fitted mixture").get_ydata() * counts
    assert_allclose(expected.sum(), y.size, rtol=1e-3)
    assert (np.abs(observed * counts - expected) < 4 * np.sqrt(expected + 1)).all()


def test_the_overview_shows_the_worst_spectrum(fit):
    titles = [ax.get_title("left") for ax in overview(fit).axes]
    worst = np.nanargmin(fit._record.outcome.quality.support)
    assert f"fewest background points · spectrum {worst}" in titles
    assert sum(title.startswith("typical") for title in titles) == 2


@pytest.mark.parametrize("height", [30, 1e3, 1e9, -1e6])
def test_the_overview_gives_the_background_room_however_tall_the_peak(height, ax):
    x = np.linspace(0, 1, 5000)  # dense, so that the drawn curve shows where each value lies
    background = 100 + 20 * x
    data = np.random.default_rng(0).normal(background) + height * np.exp(-(((x - 0.5) / 0.01) ** 2))
    spectrum(emgm.fit_background(data, x, screen=False)._record, 0, None, None, ax, why="")
    (low, high), heights = ax.get_ylim(), drawn(ax, "data").get_ydata()
    assert low < heights.min() and heights.max() < high
    labels = [float(text.get_text().replace("−", "-")) for text in ax.get_yticklabels()]
    order = np.argsort(heights)
    true = np.interp(ax.get_yticks(), heights[order], data[order])
    is_within = (ax.get_yticks() > heights.min() - 0.01) & (ax.get_yticks() < heights.max() + 0.01)
    np.testing.assert_allclose(np.array(labels)[is_within], true[is_within], rtol=0.01)
    room = np.ptp(drawn(ax, "background").get_ydata()) / (high - low)
    assert room > 0.25


def test_a_measured_map_with_padding_is_a_full_image(data_folder, ax):
    fit = emgm.fit_background(datasets.load("horiba_map", data_folder), rank=2, length_scale=500)
    (image,) = fit.plot_activations(ax=ax).collections
    assert not image.get_array().mask.all(axis=0).any()


def test_without_axes_there_is_a_new_figure(fit):
    figure = fit.plot().figure
    assert plt.fignum_exists(figure.number)
    plt.close(figure)


@pytest.mark.parametrize("count", [1, 3, 24])
@pytest.mark.parametrize("scale", [1e-5, -900, 1e9])
def test_the_overviews_labels_stay_on_the_page_and_apart(count, scale):
    figure = overview(emgm.fit_background(scale * Y[-count:]))
    figure.draw_without_rendering()
    boxes = [artist.get_tightbbox() for artist in (*figure.axes, *figure.texts)]
    for box in boxes:
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert box.count_overlaps(boxes) == 1
