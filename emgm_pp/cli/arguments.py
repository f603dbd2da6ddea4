"""The commands and their flags. Nothing here may import a numerical library."""

import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from emgm_pp import __version__
from emgm_pp.cli import values
from emgm_pp.cli.values import filled, positive, probability, whole, x_range
from emgm_pp.options import ANODE_NAMES, COVERAGE, DRAWS, METHODS, TECHNIQUES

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
        prog = f"emgm {name}"
        description = f"{purpose.capitalize()}."
        usage = f"{prog} {usage} [options]"
        return commands.add_parser(
            name, prog=prog, usage=usage, help=purpose, description=description
        )

    fit = command("fit", "INPUT... -o FOLDER", "find and subtract the background")
    add = _adder(fit)
    _add_inputs(add)
    add("--each", bool, "fit every file by itself, on its own axis, and skip any that is bad")
    _add_model(_adder(fit.add_argument_group("model")))
    _add_sampling(_add_results(fit))
    _add_reading(fit)

    apply = command("apply", "FIT INPUT... -o FOLDER", "correct new spectra with an earlier fit")
    add = _adder(apply)
    add("fit FIT", filled, "a fit.nc, or its folder")
    _add_inputs(add)
    add("--noise error|NUMBER", positive("error"), "needed if, and only if, the fit had one")
    text = "a range of x to leave out, in place of the fit's own; may be repeated"
    add("--exclude LOW:HIGH|none", values.x_range_or_none, text, action="append")
    _add_results(apply)
    _add_reading(apply)

    demo = command("demo", "[-o FOLDER]", "fit a simulated library, and compare with the truth")
    _add_folder(_adder(demo), "emgm-demo")

    arguments = parser.parse_args(_with_ranges_attached(argv))
    if arguments.command == "fit":
        _check_combination(fit, arguments)
    if arguments.command == "apply" and "none" in (arguments.exclude or ()):
        if len(arguments.exclude) > 1:
            parser.error("--exclude takes none or ranges, but not both")
        arguments.exclude = []
    if getattr(arguments, "doublet", None) and arguments.lines is None:
        parser.error("--doublet needs --lines")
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
    if (given.lam or given.eps) and given.method != "emg" and given.peaks != "independent":
        parser.error("--lam and --eps need --method emg, or --peaks independent")
    if given.steps and {"auto", "none"} & set(given.steps):
        if len(given.steps) > 1:
            parser.error("--steps takes auto, none or positions, but not a mix of those")
        given.steps = "auto" if given.steps == ["auto"] else []
    if given.sigma and given.noise not in (None, "auto", "constant"):
        parser.error("give either --sigma or known standard deviations as --noise, not both")


def _adder(group: Any) -> Callable[..., None]:
    """Return what adds a flag, given how it is used, the type of its value, and its help."""

    def add(usage: str, value: Any, text: str, **settings: Any) -> None:
        flag, _, metavar = usage.partition(" ")
        if isinstance(value, tuple):
            settings["choices"] = value
        elif value is bool:
            settings.setdefault("action", "store_true")
        else:
            settings |= {"type": value, "metavar": metavar}
        group.add_argument(*flag.split("/"), help=text, **settings)

    return add


def _add_inputs(add: Callable) -> None:
    add("inputs INPUT", filled, "a file, a folder or a glob", nargs="+")
    _add_folder(add, None)


def _add_folder(add: Callable, default: str | None) -> None:
    text = "where the results go" + (f" (default: {default})" if default else "")
    add("-o/--output FOLDER", filled, text, default=default, required=default is None)
    add("--overwrite", bool, "replace the results that FOLDER holds")
    add("-q/--quiet", bool, "print only warnings and errors")


def _add_model(add: Callable) -> None:
    text = "what kind of spectra these are; raman and infrared keep broad bands better"
    add("--technique", TECHNIQUES, text)
    text = "least squares weighted by a network (default), or the paper's EM under its mixture"
    add("--method", METHODS, text)
    add("--peak-width X", positive(), "the width at half height of the broadest peak, in x's units")
    text = "a range of x that holds background alone; may be repeated"
    add("--anchors LOW:HIGH", x_range, text, action="append")
    text = "measured backgrounds, each scaled for each spectrum; may be repeated"
    add("--blank FILE", filled, text, action="append")
    text = "where the background jumps; may be repeated, or a list with commas (default: auto)"
    add("--steps auto|none|X", values.positions, text, action="extend")
    add("--rank N", whole(1, "auto"), "smooth components (default: auto)")
    text = "the shortest scale of the background, in units of x (default: auto)"
    add("--length-scale X", positive("auto"), text)
    text = "further components, with sharp peaks that all spectra share (default: 0)"
    add("--substrate N", whole(0), text)
    text = "an older way to choose the method: local is learned (default: local)"
    add("--peaks", ("local", "independent"), text)
    add(
        "--noise auto|constant|error|NUMBER",
        positive("auto", "constant", "error"),
        "follows the level where the data show it (default), is constant, is the file's error "
        "column, or has this standard deviation",
    )
    text = "a range of x to leave out of the fit; may be repeated, and either end left open"
    add("--exclude LOW:HIGH", x_range, text, action="append")
    text = "which way the peaks point (default: auto, which takes down only on clear evidence)"
    add("--direction", ("auto", "up", "down"), text)
    text = "keep padding, dummy values, saturation, dead pixels and cosmic rays in the fit"
    add("--no-screen", bool, text, dest="screen", action="store_false")
    add("--sigma S", positive(), "hold the noise's standard deviation")
    add("--lam L", positive(), "hold the rate of independent peaks' heights")
    add("--eps P", probability, "hold the chance of an independent peak")
    add("--max-sweeps N", whole(1), "give up after so many (default: 300)")
    text = "the gain in log posterior a point that counts as none (default: 1e-8)"
    add("--tolerance T", positive(), text)


def _add_results(parser: ArgumentParser) -> Callable:
    add = _adder(parser.add_argument_group("results"))
    add(
        "--format",
        ("csv", "xy", "xye", "zarr", "hdf5"),
        "xy is a two-column file for each spectrum, and xye adds the error (default: csv, or zarr "
        "if read in chunks)",
    )
    text = "bridge cosmic rays and dead pixels in the corrected spectra, and blank any gaps"
    add("--clean", bool, text)
    text = "write the net area of this range to areas.csv; may be repeated"
    add("--area [NAME=]LOW:HIGH", values.named_range, text, action="append")
    text = "fit lines near these positions or in ranges LOW:HIGH, or find them; writes lines.csv"
    add("--lines [NAME=]X,...", values.named_places, text, nargs="?", action="extend", const=[])
    text = f"fit each line as Kα1 and Kα2 of this anode ({', '.join(ANODE_NAMES)}); x is 2θ"
    add("--doublet ANODE|L1,L2,RATIO", values.doublet, text)
    text = f"also write an interval that holds the background with PROB ({COVERAGE} if left out)"
    add("--band PROB", probability, text, nargs="?", const=COVERAGE)
    add("--report", bool, "also write report.html, a page for checking the fit (extra: report)")
    return add


def _add_sampling(add: Callable) -> None:
    text = f"run NUTS for DRAWS a chain ({DRAWS} if left out), for posterior.nc and any --band"
    add("--sample DRAWS", whole(1), text, nargs="?", const=DRAWS)
    add("--seed N", whole(0), "the sampler's random seed")


def _add_reading(parser: ArgumentParser) -> None:
    add = _adder(parser.add_argument_group("reading (inferred, unless given)"))
    add("--layout", ("columns", "rows", "long"), "how a table holds its spectra")
    add("--x-column COLUMN", str, "the axis: a header, a number from 1, or none")
    add("--y-column COLUMN", str, "intensities; may be repeated", action="append")
    add("--error-column COLUMN", str, "standard deviations, or none")
    add("--decimal", (".", ","), "the decimal mark: . or ,", metavar="MARK")
    add("--encoding NAME", str, "of a text file")
    add("--variable NAME", str, "the array, sheet or block; or a scan, by number")
    add("--resample", bool, "interpolate differing axes onto the first")

    add = _adder(parser.add_argument_group("large data (extra: dask)"))
    text = "work on N spectra at a time (default: auto for a large array file)"
    add("--chunks auto|N", whole(1, "auto"), text)
    add("--scheduler ADDRESS", filled, "of a dask.distributed cluster")
