"""Scores the default fit on measured and simulated spectra, beside pybaselines."""

import argparse
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context

# The libraries read these when they are imported.
for _library in ("NUMBA", "OMP", "OPENBLAS", "MKL"):
    os.environ[f"{_library}_NUM_THREADS"] = "1"

from suite import store  # noqa: E402
from suite.cases import GROUPS, cases  # noqa: E402
from suite.evaluate import evaluate  # noqa: E402
from suite.fits import EVERY_FIT, warm_up  # noqa: E402
from suite.folders import cache_folder  # noqa: E402
from suite.picture import draw_worst  # noqa: E402
from suite.tables import report  # noqa: E402
from tqdm import tqdm  # noqa: E402


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    add("--match", default="", metavar="TEXT", help="only cases whose name holds this")
    add("--seed", type=int, default=0, help="each number draws other cases")
    split = partial(parser.add_mutually_exclusive_group().add_argument, action="store_const")
    split("--held-out", dest="split", const="held-out", help="use the studies that are held aside")
    split("--all", dest="split", const="all", help="use every study")
    add("--technique", help="give this to every fit")
    add("--areas", action="store_true", help="check the areas of all twelve ranges")
    add("--no-peers", action="store_true", help="skip the peers, which are slow until cached")
    add("--save", metavar="NAME", help="keep this run's scores in the cache")
    add("--against", metavar="NAME", help="compare with a saved run")
    add("--verbose", action="store_true", help="print a row for each case")
    add("--jobs", type=int, default=2, help="the number of processes")
    parser.set_defaults(split="working")
    return parser.parse_args()


def prepare(technique: str | None) -> None:
    if technique:  # earlier releases do not know the option
        EVERY_FIT["technique"] = technique
    with suppress(Exception):  # a broken fit is reported by each case
        warm_up()


def main() -> None:
    args = arguments()
    try:
        earlier = store.saved(args.against) if args.against else {}
    except FileNotFoundError as error:
        sys.exit(str(error))
    chosen = []
    for group in args.groups:
        try:
            chosen += cases(group, args.seed, args.split)
        except FileNotFoundError as error:
            print(f"The group {group} is left out: {error}", file=sys.stderr)
    if not chosen:
        sys.exit("There are no cases to run.")
    chosen = [case for case in chosen if args.match in case.name]
    work = partial(evaluate, areas=args.areas, peers=not args.no_peers)
    progress = partial(tqdm, total=len(chosen), disable=None, leave=False)
    if args.jobs == 1:
        prepare(args.technique)
        results = list(progress(map(work, chosen)))
    else:
        start = partial(prepare, args.technique)
        with ProcessPoolExecutor(args.jobs, get_context("spawn"), start) as pool:
            results = list(progress(pool.map(work, chosen)))

    rows = [row for row, _ in results]
    if args.save:
        store.save(args.save, rows)
    print(report([row | {"earlier": earlier.get(row["key"], {})} for row in rows], args.verbose))
    if args.against and (missing := sum(row["key"] not in earlier for row in rows)):
        print(f"{missing} of {len(rows)} cases are not in the run {args.against}.")
    picture = cache_folder() / f"worst-{args.save or 'latest'}.png"
    if draw_worst(results, picture):
        print(f"The worst fits are drawn in {picture}")


if __name__ == "__main__":
    main()
