"""The paper's model in plain PyMC, beside its equations. Only `EMGMixture` is ours.

    K = exp(-(x - x')² / 2 l²)      the RBF kernel; W holds its leading eigenvectors
    U = C Wᵀ                        the components, which are smooth since they lie in W's span
    B = V U                         the backgrounds, of low rank
    y - B ~ (1 - ε) Normal(0, σ) + ε EMG(0, σ, λ)
    σ ~ HalfNormal,  λ ~ HalfNormal,  ε ~ Uniform,  and C and V have flat priors

`emgm.fit_background(y, method="emg")` finds the same optimum by EM. For NUTS use that fit's
`model()`, which is this one with the freedom B = (V G)(G⁻¹ U) taken out and its variables rescaled.
"""

from inspect import signature

import numpy as np
import pymc as pm
from scipy.optimize import minimize

import emgm_pp as emgm

PRECISION = 1e-8  # eigenvectors are kept down to this share of the largest eigenvalue
QUANTILE = 0.3  # of the fit that the paper starts from


def rkhs_basis(x: np.ndarray, length_scale: float) -> np.ndarray:
    """Return W, of shape (channels, basis functions)."""
    kernel = np.exp(-0.5 * ((x[:, None] - x) / length_scale) ** 2)
    eigenvalues, eigenvectors = np.linalg.eigh(kernel)
    return eigenvectors[:, eigenvalues > PRECISION * eigenvalues.max()]


def paper_model(y: np.ndarray, x: np.ndarray, basis: np.ndarray, rank: int) -> pm.Model:
    """Return the model of `y`, which is (spectra, channels) in units of its rough noise."""
    coords = {
        "spectrum": range(len(y)),
        "x": x,
        "component": range(rank),
        "function": range(basis.shape[1]),
    }
    with pm.Model(coords=coords) as model:
        spectra = pm.Data("spectra", y, dims=("spectrum", "x"))
        functions = pm.Data("basis", basis, dims=("x", "function"))

        coefficients = pm.Flat("coefficients", dims=("component", "function"))
        activations = pm.Flat("activations", dims=("spectrum", "component"))
        components = coefficients @ functions.T
        background = pm.Deterministic(
            "background", activations @ components, dims=("spectrum", "x")
        )

        sigma = pm.HalfNormal("sigma", 10)
        lam = pm.HalfNormal("lam", 3)
        eps = pm.Uniform("eps", 0, 1)
        emgm.EMGMixture("y", background, sigma, lam, eps, observed=spectra, dims=("spectrum", "x"))
    return model


def quantile_start(y: np.ndarray, basis: np.ndarray, rank: int) -> dict[str, np.ndarray]:
    """Return the factors of a smooth curve under each spectrum: the likelihood has local optima."""

    def loss_and_gradient(coefficients: np.ndarray, spectrum: np.ndarray) -> tuple:
        residual = spectrum - basis @ coefficients
        slope = QUANTILE - (residual < 0)
        return slope @ residual, -slope @ basis

    fits = [minimize(loss_and_gradient, row @ basis, args=(row,), jac=True).x for row in y]
    left, sizes, right = np.linalg.svd(fits, full_matrices=False)
    roots = np.sqrt(sizes[:rank])  # factors of like size suit the optimiser
    return {"activations": left[:, :rank] * roots, "coefficients": roots[:, None] * right[:rank]}


def most_probable(model: pm.Model, start: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return what `pm.find_MAP` finds, on either generation of PyMC."""
    # The likelihood is nearly flat along the weaker components, so the default stops too soon.
    patience = {"ftol": 1e-14, "gtol": 1e-6}
    if "jitter" not in signature(pm.find_MAP).parameters:
        return pm.find_MAP(start=start, model=model, options=patience, progressbar=False)
    found = pm.find_MAP(
        initvals=start,
        model=model,
        jitter=False,
        options=patience,
        return_inferencedata=True,
        progressbar=False,
    )
    return {name: value.values[0, 0] for name, value in found.posterior.items()}


def main() -> None:
    library = emgm.simulate(16, 256, seed=0)  # whose noise is 1
    x = library.x.values
    y = library.y.values
    basis = rkhs_basis(x, length_scale=12)
    point = most_probable(paper_model(y, x, basis, rank=2), quantile_start(y, basis, rank=2))

    by_em = emgm.fit_background(y, x, method="emg", rank=2, length_scale=12)
    difference = np.abs(point["background"] - by_em.background).max() / by_em.sigma
    print(f"find_MAP and the EM differ by at most {difference:.3f} of the noise")


if __name__ == "__main__":
    main()
