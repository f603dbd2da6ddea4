"""Each compiled kernel, held against a plain NumPy statement of what it does.

Those of the mixture's density are in `emg/test_pointwise.py` and `bayes/test_distribution.py`.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from emgm_pp.common.activations import ActivationPrior
from emgm_pp.common.noise import spectrum_roughness
from emgm_pp.emg.newton import newton_steps
from emgm_pp.emg.residuals import QuantileLoss
from emgm_pp.learned.binned import Binned
from emgm_pp.learned.grid import BINS, NODES, PARTS, Grid
from emgm_pp.learned.inputs import INPUTS
from emgm_pp.learned.network import shipped_network
from emgm_pp.learned.residuals import Residuals
from emgm_pp.maths.filters import bridged, roughness
from emgm_pp.spectra import screen


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def with_gaps(rng, rows):
    return np.where(rng.random(rows.shape) < 0.1, np.nan, rows)


def test_bridging(rng):
    rows, places = with_gaps(rng, rng.normal(size=(20, 30))), np.arange(30)
    expected = [np.interp(places, places[~np.isnan(row)], row[~np.isnan(row)]) for row in rows]
    assert_allclose(bridged(rows), expected)


@pytest.mark.parametrize("lag", [1, 3, 9])
def test_roughness(rng, lag):
    rows = differences = rng.normal(size=(3, 60))
    for _ in range(4):
        differences = differences[:, lag:] - differences[:, :-lag]
    expected = np.pad(np.abs(differences), ((0, 0), (2 * lag, 2 * lag)), "symmetric")
    assert_allclose(roughness(rows, lag), expected * np.sqrt(np.pi / 2 / 70))


@pytest.mark.parametrize("channels", [5, 300, 1001])
def test_the_means_of_bins(rng, channels):
    rows = rng.normal(size=(3, channels))
    expected = np.repeat(rows, BINS, axis=1).reshape(3, BINS, channels).mean(axis=2)
    assert_allclose(Grid(np.arange(float(channels))).bins(rows), expected, atol=1e-9)


def test_the_levels_of_bins(rng):
    parts, background = rng.normal(size=(2, 3, BINS * PARTS))
    scale = rng.uniform(1, 2, (3, BINS))
    found = Residuals.of(Binned(parts, np.ones((3, BINS)), scale, None), background)
    z = np.sort((parts - background).reshape(3, BINS, PARTS), axis=2) / scale[..., None]
    expected = [part.mean(axis=2) for part in np.split(z, [1, 2, 4], axis=2)]
    assert_allclose(found.levels, np.stack(expected, axis=1), atol=1e-6)
    assert_allclose([found.highest, found.mean], [z.max(axis=2), z.mean(axis=2)], atol=1e-6)


def test_the_network(rng):
    weights = {name: matrix.astype(float) for name, matrix in shipped_network().weights.items()}

    def layer(name, features):
        if len(weights[name]) - 1 == 3 * features.shape[1]:
            padded = np.pad(features, ((1, 1), (0, 0)))
            features = np.hstack([padded[:-2], padded[1:-1], padded[2:]])
        return features @ weights[name][:-1] + weights[name][-1]

    def swish(features):
        return features * np.clip(features / 6 + 0.5, 0, 1)

    of_bins, of_nodes = (rng.normal(size=(2, INPUTS, n)).astype("f4") for n in (BINS, NODES))
    features, skipped = swish(layer("bins_in", of_bins[1].T)), []
    for level in range(6):
        if level:
            features = swish(layer(f"down{level}", features.reshape(len(features) // 2, -1)))
        if level == 2:
            features = features + layer("nodes_in", of_nodes[1].T)
        features = features + swish(layer(f"falling{level}", features))
        skipped.append(features)
    whole = layer("whole_in", np.r_[features.mean(axis=0), features.max(axis=0) / 2][None])
    whole += layer("gather", skipped[2].max(axis=0)[None] / 2)
    features = features + layer("whole_out", swish(whole))
    for level in range(5, -1, -1):
        features = features + swish(layer(f"rising{level}", features))
        if level == 3:
            of_knots = layer("knots_out", features)
        if level:
            features = skipped[level - 1] + np.repeat(layer(f"up{level}", features), 2, axis=0)
    expected = layer("bins_out", features), of_knots
    for found, wanted in zip(shipped_network()(of_bins, of_nodes), expected, strict=True):
        assert_allclose(found[1], wanted.T, atol=1e-4 * np.abs(wanted).max())


def test_newtons_steps(rng):
    score, weight = rng.normal(size=(4, 50)), rng.uniform(0, 2, (4, 50))
    components, activations = rng.normal(size=(3, 50)), rng.normal(size=(4, 3))
    prior = ActivationPrior(rng.normal(size=3), rng.uniform(1, 2, 3))
    curvature = (weight[:, None] * components) @ components.T + np.diag(prior.precision)
    gradient = score @ components.T + prior.precision * (prior.mean - activations)
    step = np.linalg.solve(curvature, gradient[..., None])[..., 0]
    pull, moved = weight * (step @ components), score.copy()
    found = newton_steps(moved, weight, components, activations, prior)
    assert_allclose(found.step, step)
    squares = pull * (step @ components)  # of the change, in units of the noise
    assert_allclose(found.size, np.average(squares, axis=1, weights=squares))
    assert_allclose(moved, score - pull)


@pytest.mark.parametrize("corner", [0.1, 3.0])
def test_the_quantile_loss(rng, corner):
    residual = with_gaps(rng, rng.normal(0, 3, (3, 40)))
    sums, score, weight = QuantileLoss(0.3, corner).terms(residual, None)
    side, size = max(corner, 1) * np.where(residual > 0, 0.3, 0.7), np.abs(residual)
    loss = side * np.where(size > corner, size - corner / 2, size**2 / (2 * corner))
    assert_allclose(sums[:, :2].T, [-np.nansum(loss, axis=1), np.isfinite(residual).sum(axis=1)])
    assert_allclose(weight, np.nan_to_num(side / np.maximum(size, corner)))
    assert_allclose(score, weight * np.nan_to_num(residual))


def test_the_roughness_of_each_spectrum(rng):
    residual = with_gaps(rng, rng.normal(size=(3, 200)) + 30 * (rng.random((3, 200)) < 0.03))
    deviation = rng.uniform(1, 2, residual.shape)
    sizes = np.abs(np.diff(residual, 3)) / deviation[:, :-3]
    levels = np.lib.stride_tricks.sliding_window_view(residual, 4, axis=1).mean(axis=2)
    weights, mean = np.where(levels < 4 * deviation[:, :-3], 1, 0.01) * ~np.isnan(sizes), np.inf
    for _ in range(3):
        clipped = np.minimum(np.nan_to_num(sizes), 3.5 * mean)
        mean = np.average(clipped, axis=1, weights=weights, keepdims=True)
    assert_allclose(spectrum_roughness(residual, deviation)[0], mean[:, 0])


def flags_of(row):
    reasons = np.zeros((1, len(row)), np.uint8)
    screen.screen(row[None], 1.0, True, reasons)
    return reasons[0]


def runs_of(is_in):
    return np.flatnonzero(np.diff(is_in, prepend=False, append=False)).reshape(-1, 2)


@pytest.mark.parametrize("seed", range(10))
def test_spikes(seed):
    """For spikes far from any threshold, and unit noise."""
    rng = np.random.default_rng(seed)
    row, expected = rng.normal(500, 1, 600), np.zeros(600)
    for place in (100, 300, 500):
        row[place : place + rng.integers(1, 6)] += rng.choice([-60, 60])
    for start, width in np.ndindex(590, 5):
        inside, ring = row[start : start + width], row[np.r_[-4:0, width : width + 4] + start]
        if width and inside.min() - ring.max() > max(10, 4 * np.ptp(ring)):
            expected[start : start + width] = screen.COSMIC if width < 3 else screen.WIDE_SPIKE
        if 0 < width < 4 and ring.min() - inside.max() > max(6, np.ptp(ring)):
            expected[start : start + width] = screen.DEAD
    found = flags_of(row)
    assert np.array_equal(np.where(found == screen.WEAK_SPIKE, 0, found), expected)


@pytest.mark.parametrize("seed", range(10))
def test_repeated_values(seed):
    """For data far from zero, where no run of zeros could be chance."""
    rng = np.random.default_rng(seed)
    row = np.minimum(rng.normal(500 + 900 * np.exp(-((np.arange(600) - 280) ** 2) / 99), 3), 1200)
    for start in range(0, 600, 100):
        row[start : start + rng.integers(7)] = -9 if start in (200, 400) else 0
    expected = np.where(row == row.max(), screen.SATURATED, 0)
    expected[row == -9] = screen.DUMMY if np.sum(row == -9) > 1 else screen.DEAD
    for start, stop in runs_of(row == 0):
        is_long = stop - start > (1 if start == 0 else 3)
        expected[start:stop] = screen.PADDING if is_long else screen.DEAD
    assert np.array_equal(flags_of(row), expected)
