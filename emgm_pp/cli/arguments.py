"""The commands and their flags. Nothing here may import a numerical library."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from emgm_pp import __version__
from emgm_pp.cli.values import (
    filled,
    named_positions,
    named_range,
    positions,
    positive,
    probability,
    whole,
    x_range,
)
from emgm_pp.options import BAND, DRAWS

_STATUSES = (
    "Exit status: 0 done, 1 failed, 2 wrong command line, 3 written but not converged, "
    "4 written but files skipped, 130 interrupted."
)
_SIGNED = ("--exclude", "--anchors", "--steps", "--area", "--lines")


class _Parser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, epilog=_STATUSES, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"emgm: error: {' '.join(message.split())} (see {self.prog} --help)\n")


def parse(argv: Sequence[str]) -> Namespace:
    """Return the arguments; a flag of the fit or of the reader that was not given is None."""
    parser = _Parser(prog="emgm", description="Subtract the background of XRD and Raman spectra.")
    parser.add_argument("--version", action="version", version=f"emgm {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, usage: str, purpose: str) -> ArgumentParser:
        return commands.add_parser(
            name,
            prog=f"emgm {name}",
            usage=f"emgm {name} {usage} [options]",
            help=purpose,
            description=f"{purpose.capitalize()}.",
        )

    fit = command("fit", "INPUT... -o FOLDER", "find and subtract the background")
    _add_inputs(fit)
    fit.add_argument(
        "--each",
        action="store_true",
        help="fit every file by itself, on its own axis, and skip any that is bad",
    )
    _add_model(fit.add_argument_group("model").add_argument)
    add_result = _add_results(fit)
    _add_sampling(add_result)
    _add_reading(fit)

    apply = command("apply", "FIT INPUT... -o FOLDER", "correct new spectra with an earlier fit")
    apply.add_argument("fit", metavar="FIT", type=filled, help="a fit.nc, or its folder")
    _add_inputs(apply)
    apply.add_argument(
        "--noise",
        type=positive("error"),
        metavar="error|NUMBER",
        help="needed if, and only if, the fit was given one of these",
    )
    _add_exclude(apply.add_argument)
    _add_results(apply)
    _add_reading(apply)

    demo = command("demo", "[-o FOLDER]", "fit a simulated library, and compare with the truth")
    _add_folder(demo.add_argument, "emgm-demo")

    arguments = parser.parse_args(_with_ranges_attached(argv))
    if arguments.command == "fit":
        _check_combination(fit, arguments)
    for flag in ("area", "lines"):
        names = [name for name, _ in getattr(arguments, flag, None) or ()]
        if repeated := [name for name in names if names.count(name) > 1]:
            parser.error(f"--{flag} has {repeated[0]} twice")
    return arguments


def _with_ranges_attached(argv: Sequence[str]) -> list[str]:
    """Join `--exclude -50:120`, whose value argparse would take for a flag."""
    joined: list[str] = []
    for word in argv:
        if joined[-1:] in [[flag] for flag in _SIGNED] and re.match(r"-[\d.i]", word):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _check_combination(parser: ArgumentParser, given: Namespace) -> None:
    for flag in ("sample", "report", "chunks", "scheduler") if given.each else ():
        if getattr(given, flag):
            parser.error(f"--{flag} does not go with --each; use it on one file at a time")
    if given.seed is not None and given.sample is None:
        parser.error("--seed needs --sample; the fit itself is not random")
    if (given.lam or given.eps) and given.peaks != "independent":
        parser.error("--lam and --eps need --peaks independent")
    if given.steps and {"auto", "none"} & set(given.steps):
        if len(given.steps) > 1:
            parser.error("--steps takes auto, none or positions, but not a mix of those")
        given.steps = "auto" if given.steps == ["auto"] else []
    if given.sigma and given.noise not in (None, "auto", "constant"):
        parser.error("give either --sigma or known standard deviations as --noise, not both")


def _add_inputs(parser: ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", metavar="INPUT", type=filled, help="a file, a folder or a glob"
    )
    _add_folder(parser.add_argument, None)


def _add_folder(add: Callable, default: str | None) -> None:
    add(
        "-o",
        "--output",
        metavar="FOLDER",
        type=filled,
        default=default,
        required=default is None,
        help="where the results go" + (f" (default: {default})" if default else ""),
    )
    add("--overwrite", action="store_true", help="replace the results that FOLDER holds")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")


def _add_exclude(add: Callable) -> None:
    add(
        "--exclude",
        type=x_range,
        action="append",
        metavar="LOW:HIGH",
        help="a range of x to leave out of the fit; may be repeated, and either end left open",
    )


def _add_model(add: Callable) -> None:
    add(
        "--peak-width",
        type=positive(),
        metavar="X",
        help="the width at half height of the broadest peak, in the units of x",
    )
    add(
        "--anchors",
        type=x_range,
        action="append",
        metavar="LOW:HIGH",
        help="a range of x that holds background alone; may be repeated",
    )
    add(
        "--blank",
        type=filled,
        action="append",
        metavar="FILE",
        help="measured backgrounds, each scaled for each spectrum; may be repeated",
    )
    add(
        "--steps",
        type=positions,
        action="extend",
        metavar="auto|none|X",
        help="where the background jumps; may be repeated, or a list with commas (default: auto)",
    )
    add("--rank", type=whole(1, "auto"), metavar="N", help="smooth components (default: auto)")
    add(
        "--length-scale",
        type=positive("auto"),
        metavar="X",
        help="the shortest scale of the background, in the units of x (default: auto)",
    )
    add(
        "--substrate",
        type=whole(0),
        metavar="N",
        help="further components, with sharp peaks that all spectra share (default: 0)",
    )
    add(
        "--peaks",
        choices=("local", "independent"),
        help="whether neighbouring channels tell of a peak (default: local)",
    )
    add(
        "--noise",
        type=positive("auto", "constant", "error"),
        metavar="auto|constant|error|NUMBER",
        help="follows the level where the data show it (default), is constant, is the file's "
        "error column, or has this standard deviation",
    )
    _add_exclude(add)
    add(
        "--direction",
        choices=("auto", "up", "down"),
        help="which way the peaks point (default: auto, which takes down only on clear evidence)",
    )
    add(
        "--no-screen",
        dest="screen",
        action="store_false",
        help="keep padding, dummy values, saturation, dead pixels and cosmic rays in the fit",
    )
    add("--sigma", type=positive(), metavar="S", help="hold the noise's standard deviation")
    add("--lam", type=positive(), metavar="L", help="hold the rate of independent peaks' heights")
    add("--eps", type=probability, metavar="P", help="hold the chance of an independent peak")
    add("--max-sweeps", type=whole(1), metavar="N", help="give up after so many (default: 300)")
    add(
        "--tolerance",
        type=positive(),
        metavar="T",
        help="the gain in log posterior a point that counts as none (default: 1e-8)",
    )


def _add_results(parser: ArgumentParser) -> Callable:
    add = parser.add_argument_group("results").add_argument
    add(
        "--format",
        choices=("csv", "xy", "xye", "zarr", "hdf5"),
        help="xy is a two-column file for each spectrum, and xye adds the error "
        "(default: csv, or zarr if read in chunks)",
    )
    add(
        "--clean",
        action="store_true",
        help="bridge cosmic rays and dead pixels in the corrected spectra, and blank what was "
        "not measured",
    )
    add(
        "--area",
        type=named_range,
        action="append",
        metavar="[NAME=]LOW:HIGH",
        help="write the net area of this range to areas.csv; may be repeated",
    )
    add(
        "--lines",
        nargs="?",
        type=named_positions,
        action="extend",
        const=[],
        metavar="[NAME=]X,...",
        help="fit lines near these positions, or without them find lines, and write lines.csv",
    )
    add(
        "--band",
        nargs="?",
        type=probability,
        const=BAND,
        metavar="PROB",
        help=f"also write a band that holds the background with PROB ({BAND} if left out)",
    )
    add(
        "--report",
        action="store_true",
        help="also write report.html, an interactive page for checking the fit (extra: report)",
    )
    return add


def _add_sampling(add: Callable) -> None:
    add(
        "--sample",
        nargs="?",
        type=whole(1),
        const=DRAWS,
        metavar="DRAWS",
        help=f"run NUTS for DRAWS a chain ({DRAWS} if left out) and write posterior.nc; "
        "--band then comes from it",
    )
    add("--seed", type=whole(0), metavar="N", help="the sampler's random seed")


def _add_reading(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("reading (inferred, unless given)").add_argument
    add("--layout", choices=("columns", "rows", "long"), help="how a table holds its spectra")
    add("--x-column", metavar="COLUMN", help="the axis: a header, a number from 1, or none")
    add("--y-column", metavar="COLUMN", action="append", help="intensities; may be repeated")
    add("--error-column", metavar="COLUMN", help="standard deviations, or none")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="of a text file")
    add("--variable", metavar="NAME", help="the array, sheet or block; or a scan, by number")
    add("--resample", action="store_true", help="interpolate differing axes onto the first")

    add = parser.add_argument_group("large data (extra: dask)").add_argument
    add(
        "--chunks",
        type=whole(1, "auto"),
        metavar="auto|N",
        help="work on N spectra at a time (default: auto for a large array file)",
    )
    add("--scheduler", type=filled, metavar="ADDRESS", help="of a dask.distributed cluster")
