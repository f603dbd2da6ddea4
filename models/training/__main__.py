"""Remake the network's weights from a seed."""

import argparse
from pathlib import Path

from .run import STEPS, TECHNIQUE_STEPS, Run, train


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int)
    parser.add_argument(
        "--technique",
        choices=("raman", "infrared"),
        help="go on from the package's general weights, on this technique's scenes alone",
    )
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/training"),
        help="for the scenes, 5 GB, and a checkpoint from which a run resumes",
    )
    parser.add_argument("--out", type=Path, help="by default, the package's own file")
    given = parser.parse_args()
    steps = TECHNIQUE_STEPS if given.technique else STEPS
    name = f"network_{given.technique}" if given.technique else "network"
    train(
        Run(
            seed=given.seed,
            steps=steps if given.steps is None else given.steps,
            work=given.work,
            out=given.out or Path(f"emgm_pp/data/{name}.npz"),
            technique=given.technique,
        )
    )


if __name__ == "__main__":
    main()
