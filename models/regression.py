"""The paper's Table 1 and its convergence figure: a line under positive contamination."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from reporting import COLOURS, command_line, markdown, save
from scipy import stats

import emgm_pp as emgm
from emgm_pp.competitors import regress

TRUTH = np.array([np.pi / 2, np.e])  # a and b in y = a x + b
CONTAMINATIONS = ("exponential", "log-normal")
REPEATS = 256
SIZES = (2**8, 2**10, 2**12, 2**14)
STATISTICS = ("MAE a", "mean a", "std a", "MAE b", "mean b", "std b")
PAPER_START = {"coef": 1.0, "intercept": 0.0, "sigma": 1.0, "lam": 1.0, "eps": 0.5}

# The paper's Table 1: a row for each of METHODS, a column for each of STATISTICS.
PAPER = {
    ("exponential", 2**8): [
        [1.23e-1, -2.96e-3, 1.58e-1, 5.02e-1, -5.02e-1, 7.25e-2],
        [6.15e-2, -6.65e-3, 7.65e-2, 1.63e-1, -1.63e-1, 4.50e-2],
        [6.74e-2, -5.76e-3, 8.23e-2, 1.59e-1, -1.59e-1, 4.89e-2],
        [6.25e-2, 7.15e-3, 7.95e-2, 3.27e-1, 3.27e-1, 4.85e-2],
        [5.08e-2, -2.93e-3, 6.50e-2, 3.37e-2, -4.63e-4, 4.18e-2],
    ],
    ("exponential", 2**14): [
        [1.49e-2, -8.42e-4, 1.84e-2, 5.01e-1, -5.01e-1, 8.46e-3],
        [7.90e-3, 8.62e-5, 9.96e-3, 1.64e-1, -1.64e-1, 5.07e-3],
        [8.32e-3, 2.05e-4, 1.03e-2, 1.61e-1, -1.61e-1, 5.45e-3],
        [8.56e-3, 2.38e-4, 1.07e-2, 3.28e-1, 3.28e-1, 5.42e-3],
        [6.90e-3, 2.93e-4, 8.80e-3, 3.80e-3, -4.22e-4, 4.70e-3],
    ],
    ("log-normal", 2**8): [
        [1.20e-1, 6.71e-3, 1.56e-1, 4.18e-1, -4.18e-1, 7.61e-2],
        [6.33e-2, -7.98e-3, 7.87e-2, 1.59e-1, -1.59e-1, 3.89e-2],
        [7.04e-2, -8.27e-3, 8.60e-2, 1.56e-1, -1.56e-1, 4.22e-2],
        [6.73e-2, -1.04e-3, 8.29e-2, 3.26e-1, 3.26e-1, 4.69e-2],
        [5.67e-2, -5.29e-3, 7.12e-2, 3.98e-2, -2.95e-2, 4.13e-2],
    ],
    ("log-normal", 2**14): [
        [1.50e-2, -1.90e-3, 1.84e-2, 4.13e-1, -4.13e-1, 8.93e-3],
        [7.87e-3, 7.27e-5, 9.64e-3, 1.59e-1, -1.59e-1, 5.02e-3],
        [8.70e-3, 2.60e-5, 1.05e-2, 1.57e-1, -1.57e-1, 5.39e-3],
        [8.27e-3, -6.46e-4, 1.02e-2, 3.28e-1, 3.28e-1, 6.33e-3],
        [6.74e-3, -2.96e-4, 8.46e-3, 1.87e-2, -1.87e-2, 4.99e-3],
    ],
}

Errors = dict[str, np.ndarray]  # for each method, truth - estimate, of shape (repeats, 2)
Results = dict[tuple[str, int], Errors]  # by contamination and N


def mixture_line(x: np.ndarray, y: np.ndarray, **options: Any) -> tuple[np.ndarray, float]:
    fit = emgm.fit_regression(x, y, **options)
    return fit.coef, fit.intercept


METHODS: dict[str, Callable] = {
    "l2": partial(regress, loss="l2"),
    "Huber": partial(regress, loss="huber", delta=0.2),
    "l1": partial(regress, loss="l1"),
    "quantile 0.2": partial(regress, loss="quantile", quantile=0.2),
    "EMGM": mixture_line,
}
VARIANTS: dict[str, Callable] = {
    "EMGM, eps held": partial(mixture_line, eps=0.25),
    "EMGM, prior on eps": partial(mixture_line, eps=stats.beta(26, 76)),
    "EMGM, paper's start": partial(mixture_line, start=PAPER_START),
}


def draw(contamination: str, size: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng([seed, size, CONTAMINATIONS.index(contamination)])
    x = rng.uniform(-1, 1, size)
    y = np.polyval(TRUTH, x) + rng.normal(0, 0.5, size)
    count = size // 4
    is_exponential = contamination == "exponential"
    y[:count] += rng.exponential(2, count) if is_exponential else rng.lognormal(0, 1, count)
    return x, y


def measure(contamination: str, size: int, repeats: int, names: Iterable[str]) -> Errors:
    samples = [draw(contamination, size, seed) for seed in range(repeats)]
    fitters = METHODS | VARIANTS
    return {name: TRUTH - [np.append(*fitters[name](x, y)) for x, y in samples] for name in names}


def run(repeats: int = REPEATS, sizes: Iterable[int] = SIZES) -> Results:
    plotted = [*METHODS, "EMGM, eps held"]
    tabulated = [*METHODS, *VARIANTS]
    return {
        (kind, size): measure(kind, size, repeats, tabulated if (kind, size) in PAPER else plotted)
        for size in sizes
        for kind in CONTAMINATIONS
    }


def summarise(errors: np.ndarray) -> np.ndarray:
    """Return STATISTICS."""
    columns = np.abs(errors).mean(axis=0), errors.mean(axis=0), errors.std(axis=0, ddof=1)
    return np.column_stack(columns).ravel()


def distance(errors: np.ndarray, published: list[float]) -> float:
    """Return the largest difference in STATISTICS, in standard errors of two independent runs."""
    spread = errors.std(axis=0, ddof=1)
    spreads = np.column_stack([np.abs(errors).std(axis=0, ddof=1), spread, spread / np.sqrt(2)])
    standard_error = spreads.ravel() * np.sqrt(1 / len(errors) + 1 / REPEATS)
    return float(np.max(np.abs(summarise(errors) - published) / standard_error))


def intercept_error(errors: np.ndarray) -> float:
    return float(np.abs(errors[:, 1]).mean())


def convergence(results: Results, kind: str, name: str) -> tuple[list[int], list[float]]:
    sizes = [size for other, size in results if other == kind]
    return sizes, [intercept_error(results[kind, size][name]) for size in sizes]


def exponent(results: Results, kind: str, name: str) -> float:
    """Return p in MAE b ∝ N^p."""
    sizes, errors = convergence(results, kind, name)
    return float(np.polyfit(np.log(sizes), np.log(errors), 1)[0])


def tables(results: Results) -> Iterator[str]:
    cases = [case for case in PAPER if case in results]
    for kind, size in cases:
        rows = []
        for name, published in zip(METHODS, PAPER[kind, size], strict=True):
            errors = results[kind, size][name]
            pairs = zip(summarise(errors), published, strict=True)
            cells = [f"{ours:.4f} ({theirs:.4f})" for ours, theirs in pairs]
            rows.append([name, *cells, f"{distance(errors, published):.1f}"])
        yield markdown([f"{kind}, N = {size}", *STATISTICS, "distance"], rows)

    rows = []
    for kind, size in cases:
        found = results[kind, size]
        ours = [intercept_error(found[name]) for name in ("EMGM", *list(VARIANTS)[:2])]
        theirs = PAPER[kind, size][-1][STATISTICS.index("MAE b")]
        apart = np.abs(found["EMGM, paper's start"] - found["EMGM"]).max()
        rows.append([f"{kind}, N = {size}", *(f"{v:.4f}" for v in (theirs, *ours)), f"{apart:.0e}"])
    yield markdown(["MAE b", "paper", "eps free", "eps held", "prior on eps", "starts"], rows)

    names = [*METHODS, "EMGM, eps held"]
    powers = [[k, *(f"{exponent(results, k, n):z.2f}" for n in names)] for k in CONTAMINATIONS]
    yield markdown(["p in MAE b ∝ N^p", *names], powers)


def plot(results: Results) -> Figure:
    figure = Figure(figsize=(10, 4), layout="constrained")
    for axes, kind in zip(figure.subplots(1, 2, sharey=True), CONTAMINATIONS, strict=True):
        for name in (*METHODS, "EMGM, eps held"):
            axes.loglog(*convergence(results, kind, name), ".-", color=COLOURS[name], label=name)
        for (other, size), published in PAPER.items():
            if other == kind:
                values = np.array(published)[:, STATISTICS.index("MAE b")]
                colours = [COLOURS[name] for name in METHODS]
                axes.scatter([size] * len(values), values, 70, "none", edgecolors=colours)
        ends = np.array([SIZES[0], SIZES[-1]])
        axes.plot(ends, 0.35 / np.sqrt(ends), "k:", label="slope of 1/√N")
        axes.scatter([], [], 70, "none", edgecolors="k", label="the paper's table")
        axes.set_xscale("log", base=2)
        axes.set(title=f"{kind} contamination", xlabel="N")
    figure.axes[0].set_ylabel("mean absolute error of the intercept")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def main() -> None:
    folder = command_line(__doc__).parse_args().out
    results = run()
    print(*tables(results), sep="\n")
    save(plot(results), folder, "regression")


if __name__ == "__main__":
    main()
