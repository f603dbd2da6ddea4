"""`emgm demo`: the whole job on a simulated library, whose true background is known."""

import hashlib
import shutil
import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

from emgm_pp.cli.commands import publish, summarise
from emgm_pp.cli.console import Console
from emgm_pp.cli.folder import output_folder
from emgm_pp.cli.inputs import Inputs
from emgm_pp.cli.listing import FIGURE, FIT, QUANTITIES, REPORT, SUMMARY, listed_results
from emgm_pp.cli.results import Results
from emgm_pp.cli.status import DONE, NOT_CONVERGED
from emgm_pp.cli.tables import write_csv
from emgm_pp.files.reading.api import read
from emgm_pp.fitting import fit_background
from emgm_pp.options import COVERAGE
from emgm_pp.result import BackgroundFit
from emgm_pp.simulation import simulate
from emgm_pp.views.names import given_names
from emgm_pp.views.report import Origin

_LIBRARY = "library.csv"
_RECEIPT = ".emgm-demo"  # checksums, by which the next demo knows what it may replace
_FILES = (_LIBRARY, FIT, FIGURE, REPORT, *(f"{quantity}.csv" for quantity in QUANTITIES))


def demo(arguments: Namespace, console: Console) -> int:
    may_replace = arguments.overwrite or _is_untouched_demo(Path(arguments.output).expanduser())
    library = str(Path(arguments.output).expanduser() / _LIBRARY)
    origin = Origin([library], {"band": COVERAGE}) if find_spec("plotly") else None
    files = [name for name in _FILES if origin or name != REPORT]
    with output_folder(arguments.output, [], may_replace, [*files, _RECEIPT]) as folder:
        truth = simulate(seed=0)
        write_csv(folder.staging / _LIBRARY, truth["y"], given_names(truth["y"]))
        console.say(f"Simulated a library of X-ray diffraction patterns as {_LIBRARY}")
        spectra = read(folder.staging / _LIBRARY)
        console.say(f"Read {spectra.attrs['description']}")
        results = Results(folder, Inputs(spectra, None), "csv", COVERAGE, report_of=origin)
        results.prepare(console)
        fitted = fit_background(spectra, progress=not console.quiet)
        summarise(fitted, console)
        console.say(_against_truth(fitted, truth))
        results.write(fitted, None, console)
        checksums = (_checksum(folder.staging / name) for name in files)
        (folder.staging / _RECEIPT).write_text("\n".join(checksums))
        publish(folder, console)
    if origin:
        console.say(f"Open {folder.path / REPORT} in a browser to look through the fits")
        if not shutil.which("emgm"):
            console.say(f"Before you run the page's commands, activate {sys.prefix}")
    else:
        console.say(f"With the extra report installed, the demo also writes {REPORT}")
    return DONE if fitted.converged else NOT_CONVERGED


def _against_truth(fitted: BackgroundFit, truth: xr.Dataset) -> str:
    background = truth["background"].values
    errors = (fitted.background.values - background) / truth["noise"].values
    lower, upper = (end.values for end in fitted.interval(COVERAGE))
    covered = np.mean((lower <= background) & (background <= upper))
    return (
        "Against the true background:\n"
        f"  error      {np.sqrt(np.mean(errors**2)):.3f} of the noise's standard deviation (RMS)\n"
        f"  interval   the {COVERAGE:.0%} interval holds it at {covered:.0%} of the points"
    )


def _is_untouched_demo(path: Path) -> bool:
    """Whether all that the demo would replace is as an earlier demo left it."""
    listed = listed_results(path)
    if not (path / _RECEIPT).is_file() or not listed <= {*_FILES}:
        return False
    if (path / SUMMARY).exists() and not listed:
        return False
    known = (path / _RECEIPT).read_text(errors="replace").split()
    return all(_checksum(path / name) in known for name in _FILES if (path / name).is_file())


def _checksum(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
