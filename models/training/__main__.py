"""Remake the network's weights from a seed."""

import argparse
from pathlib import Path

from .run import STEPS, Run, train


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/training"),
        help="for the scenes, 5 GB, and a checkpoint from which a run resumes",
    )
    parser.add_argument("--out", type=Path, default=Path("emgm_pp/data/network.npz"))
    train(Run(**vars(parser.parse_args())))


if __name__ == "__main__":
    main()
