"""`emgm fit` and `emgm apply`. Each returns its exit status."""

import logging
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import emgm_pp as emgm
from emgm_pp.cli.console import Console
from emgm_pp.cli.folder import Folder, output_folder
from emgm_pp.cli.inputs import Inputs, read_blank, read_inputs
from emgm_pp.cli.listing import FIGURE, FIT
from emgm_pp.cli.measures import Measures
from emgm_pp.cli.results import Results
from emgm_pp.cli.scheduler import cluster, local_threads
from emgm_pp.cli.status import DONE, NOT_CONVERGED
from emgm_pp.files.reading.sources import find_files
from emgm_pp.fitting import fit_background
from emgm_pp.result import BackgroundFit
from emgm_pp.views.report import Origin
from emgm_pp.views.summary import describe

_SETTINGS = (
    *("method", "rank", "length_scale", "substrate", "peaks", "exclude", "direction", "screen"),
    *("sigma", "lam", "eps", "max_sweeps", "tolerance", "peak_width", "anchors", "steps"),
    "technique",
)
_OUTPUTS = ("format", "band", "clean", "sample", "seed")


def fit(arguments: Namespace, console: Console) -> int:
    blanks = find_files(arguments.blank)[0] if arguments.blank else []
    with _run(arguments, console, *blanks) as results:
        fitted = fitter(arguments, console)(results.inputs, progress=not console.quiet)
        summarise(fitted, console)
        posterior = None
        has_mixed = True
        if arguments.sample:
            posterior, has_mixed = _sample(fitted, arguments.sample, arguments.seed, console)
        results.write(fitted, posterior, console)
    return DONE if fitted.converged and has_mixed else NOT_CONVERGED


def fitter(arguments: Namespace, console: Console) -> Callable[..., BackgroundFit]:
    """Read any blank, and return a function that fits inputs as the flags say."""
    settings = {name: getattr(arguments, name) for name in _SETTINGS}
    settings["blank"] = read_blank(arguments, console)

    def fit_inputs(inputs: Inputs, progress: bool) -> BackgroundFit:
        given = {k: v for k, v in (settings | {"noise": inputs.noise}).items() if v is not None}
        return fit_background(inputs.spectra, **given, progress=progress)

    return fit_inputs


def apply(arguments: Namespace, console: Console) -> int:
    path = Path(arguments.fit).expanduser()
    path = path / FIT if path.is_dir() else path
    learned = emgm.load(path)
    with _run(arguments, console, path) as results:
        spectra, noise = results.inputs
        fitted = learned.apply(
            spectra, exclude=arguments.exclude, noise=noise, progress=not console.quiet
        )
        summarise(fitted, console)
        results.write(fitted, None, console)
    return DONE if fitted.converged else NOT_CONVERGED


def summarise(fitted: BackgroundFit, console: Console) -> None:
    # Its warnings have gone to standard error already.
    console.say(describe(fitted._record, with_warnings=False))


def publish(folder: Folder, console: Console) -> None:
    names = folder.publish("\n".join([f"emgm {emgm.__version__}", *console.transcript]))
    console.say(f"Wrote to {folder.path}: {', '.join(names)}")


@contextmanager
def _run(arguments: Namespace, console: Console, *other_inputs: Path) -> Iterator[Results]:
    """Make every check that needs no fit; publish what the block writes, if it succeeds."""
    files, _ = find_files(arguments.inputs)
    sources = [*files, *other_inputs]
    with output_folder(arguments.output, sources, arguments.overwrite, [FIT, FIGURE]) as folder:
        with ExitStack() as stack:
            threads = 1
            if arguments.scheduler:
                threads = stack.enter_context(cluster(arguments.scheduler, console))
            inputs = read_inputs(arguments, files, console)
            is_lazy = inputs.spectra.chunks is not None
            if is_lazy and not arguments.scheduler:
                threads = stack.enter_context(local_threads(console))
            kind = arguments.format or ("zarr" if is_lazy else "csv")
            draws = getattr(arguments, "sample", None)
            origin = _origin(arguments) if arguments.report else None
            asked = kind, arguments.band, draws, arguments.exclude, threads, origin
            extras = {"is_cleaned": arguments.clean, "measures": Measures.of(arguments)}
            results = Results(folder, inputs, *asked, **extras)
            results.prepare(console)
            yield results
        publish(folder, console)


def _origin(arguments: Namespace) -> Origin:
    given = {name: getattr(arguments, name, None) for name in _OUTPUTS}
    outputs = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    return Origin(arguments.inputs, outputs)


def _sample(
    fitted: BackgroundFit, draws: int, seed: int | None, console: Console
) -> tuple[Any, bool]:
    """Return the posterior, and whether it passed its checks."""
    console.say(f"Sampling {draws} draws a chain with NUTS")
    earlier = len(console.warnings)
    logging.disable(logging.INFO)  # PyMC narrates its work
    try:
        posterior = fitted.sample(draws, random_seed=seed, progressbar=not console.quiet)
    finally:
        logging.disable(logging.NOTSET)
    # nutpie answers Ctrl-C by returning the draws that it has so far.
    if posterior["posterior"].sizes["draw"] < draws:
        raise KeyboardInterrupt
    return posterior, not any("converge" in text for text in console.warnings[earlier:])
