"""Every group of cases, by name."""

from . import broad, composites, fixed, hard, measured, random_scenes, refined, silent
from .case import Case

GROUPS = {
    "refined": refined.measured,
    "controls": refined.controls,
    "transplants": refined.transplants,
    "composites": composites.composites,
    "random": random_scenes.scenes,
    "hard": hard.faults,
    "silent": silent.faults,
    "fixed": fixed.scenes,
    "broad": broad.broad,
    "known": measured.known,
    "stability": measured.every_set,
}
SPLITS = ("working", "held-out", "all")


def cases(group: str, seed_offset: int = 0, split: str = "working") -> list[Case]:
    """Return a group's cases. Each offset draws new ones; `split` chooses the refined studies."""
    if group not in GROUPS or split not in SPLITS:
        raise ValueError(f"the groups are {', '.join(GROUPS)}; the splits, {', '.join(SPLITS)}")
    return list(GROUPS[group](seed_offset, split))
