"""What the paper's experiments share: the command line, Markdown tables and saved plots."""

import argparse
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure

# One colour a method in every plot, from the Okabe-Ito set for colour-blind readers.
COLOURS = {
    "l2": "#56B4E9",
    "Huber": "#E69F00",
    "l1": "#CC79A7",
    "quantile 0.3": "#E69F00",
    "quantile 0.2": "#009E73",
    "EMGM": "#D55E00",
    "EMGM, eps held": "#0072B2",
    "defaults": "#0072B2",
    "I-ModPoly 5": "#56B4E9",
    "I-ModPoly 20": "#CC79A7",
}


def command_line(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--out", type=Path, default=Path("out/paper"), help="folder for the plots")
    return parser


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def save(figure: Figure, folder: Path, name: str) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / f"paper-{name}.png", dpi=90)
