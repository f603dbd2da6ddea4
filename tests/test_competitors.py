import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special

from emgm_pp import simulate
from emgm_pp.competitors import factorise, regress
from emgm_pp.maths.basis import rbf_basis

pytestmark = pytest.mark.filterwarnings("error::emgm_pp.FitWarning")

SETTINGS = {"rank": 2, "length_scale": 10.0}
LOSSES = ("l2", "l1", "huber", "quantile")


def sample(height=2.0):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 2, (201, 2))
    y = X @ [2, -1] + 3 + rng.normal(0, 0.5, len(X))
    y[:50] += height * rng.exponential(1, 50)
    return X, y, np.column_stack([X, np.ones(len(X))])


def pinball(residual, quantile):
    return np.maximum(quantile * residual, (quantile - 1) * residual).sum()


def linear_programme(columns, y, quantile):
    """Return the exact quantile regression: the multipliers of its dual programme."""
    zeros, bounds = np.zeros(columns.shape[1]), (quantile - 1, quantile)
    return -optimize.linprog(-y, A_eq=columns.T, b_eq=zeros, bounds=bounds).eqlin.marginals


@pytest.fixture(scope="module")
def data():
    return simulate(12, 300, fwhm=1.0, seed=0)


@pytest.mark.parametrize("height", [2, 1e6])
def test_l2_regression_is_least_squares(height):
    X, y, columns = sample(height)
    assert_allclose(np.append(*regress(X, y, loss="l2")), np.linalg.lstsq(columns, y)[0])


@pytest.mark.parametrize("height", [2, 1e6])
@pytest.mark.parametrize(("loss", "quantile"), [("l1", 0.5), ("quantile", 0.2)])
def test_quantile_regression_solves_the_linear_programme(loss, quantile, height):
    X, y, columns = sample(height)
    line = np.append(*regress(X, y, loss=loss, quantile=quantile))
    exact = linear_programme(columns, y, quantile)
    assert_allclose(line, exact, atol=0.01)
    excess = pinball(y - columns @ line, quantile) - pinball(y - columns @ exact, quantile)
    assert abs(excess) < 2e-3


@pytest.mark.parametrize("quantile", [0.05, 0.95])
def test_lopsided_quantiles_converge_although_their_steps_overshoot(quantile):
    for seed in range(12):
        x, y = np.random.default_rng(seed).normal(size=(2, 41))
        columns = np.column_stack([x, np.ones(len(x))])
        line = np.append(*regress(x, y, loss="quantile", quantile=quantile))
        exact = linear_programme(columns, y, quantile)
        assert pinball(y - columns @ line, quantile) < pinball(y - columns @ exact, quantile) + 2e-3


@pytest.mark.parametrize("delta", [0.2, 2.0])
def test_huber_regression_minimises_scipys_loss(delta):
    X, y, columns = sample()
    best = optimize.minimize(lambda b: special.huber(delta, y - columns @ b).sum(), np.zeros(3))
    assert_allclose(np.append(*regress(X, y, loss="huber", delta=delta)), best.x, atol=1e-4)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_units_do_not_matter(data, loss, scale):
    X, y, _ = sample()
    scaled = {"loss": loss, "delta": 0.2 * scale}
    line = np.append(*regress(X, y * scale, **scaled)) / scale
    assert_allclose(line, np.append(*regress(X, y, loss=loss)), atol=1e-3)
    background = factorise(data.y * scale, **scaled, **SETTINGS) / scale
    assert_allclose(background, factorise(data.y, loss=loss, **SETTINGS), atol=0.02)


def test_l2_factorisation_is_the_truncated_svd_of_the_smooth_part(data):
    basis, _ = rbf_basis(data.x.values, SETTINGS["length_scale"])
    left, sizes, right = np.linalg.svd(data.y.values @ basis @ basis.T, full_matrices=False)
    expected = left[:, :2] * sizes[:2] @ right[:2]
    assert_allclose(factorise(data.y, loss="l2", **SETTINGS), expected, atol=0.01)


@pytest.mark.parametrize(("loss", "quantile"), [("l1", 0.5), ("quantile", 0.2)])
def test_linear_programmes_improve_neither_factor(data, loss, quantile):
    y = data.y.values
    background = factorise(y, data.x.values, loss=loss, quantile=quantile, **SETTINGS)
    left, _, right = np.linalg.svd(background, full_matrices=False)
    basis, _ = rbf_basis(data.x.values, SETTINGS["length_scale"])
    for columns in (np.kron(np.eye(len(y)), right[:2].T), np.kron(left[:, :2], basis)):
        best = columns @ linear_programme(columns, y.ravel(), quantile)
        least = pinball(y.ravel() - best, quantile)
        assert pinball(y - background, quantile) == pytest.approx(least, rel=3e-4)


def test_a_substrate_component_takes_up_shared_peaks():
    data = simulate(32, 512, substrate=True, seed=0)
    smooth, sharp = (
        abs(factorise(data.y, loss="quantile", substrate=count, **SETTINGS) - data.background)
        for count in (0, 1)
    )
    assert sharp.max() < 0.2 * smooth.max()


def test_container_order_and_empty_spectra_are_kept(data):
    y = data.y.copy()
    y[3] = 0
    background = factorise(y[:, ::-1], loss="l1", **SETTINGS)
    assert background.dims == y.dims
    assert_allclose(background.x, y.x[::-1])
    assert not background[3].any()
    others = factorise(np.delete(y.values, 3, 0), y.x.values, loss="l1", **SETTINGS)
    assert isinstance(others, np.ndarray)
    assert_allclose(np.delete(background.values, 3, 0)[:, ::-1], others, atol=0.02)


@pytest.mark.parametrize(
    "bad", [{"loss": "l3"}, {"quantile": 1.0}, {"quantile": "low"}, {"delta": 0}], ids=str
)
def test_a_bad_loss_is_refused(data, bad):
    (name,), options = bad, {"loss": "quantile"} | bad
    with pytest.raises(ValueError, match=name):
        regress(*sample()[:2], **options)
    with pytest.raises(ValueError, match=name):
        factorise(data.y, **options, **SETTINGS)


@pytest.mark.parametrize(
    "bad", [{"rank": 0}, {"rank": 13}, {"length_scale": "auto"}, {"substrate": -1}], ids=str
)
def test_a_bad_model_is_refused(data, bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        factorise(data.y, loss="l2", **SETTINGS | bad)
