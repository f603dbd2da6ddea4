"""Turns the manifest of format version 1, a tree of the classes of release 0.1, into entries."""

from typing import Any

import numpy as np

from emgm_pp.files.saved.schema import Entries

_REACH = 8.0  # version 1 kept this many widths of the broad peaks, and not the width itself
_NONE = np.empty((0, 0))


def migrated(tree: dict[str, Any]) -> Entries:
    state = tree["state"]
    model, solution, settler = state["model"], state["solution"], state["settler"]
    mixture, x = model["residuals"], tree["x"]
    sections = {
        "options": tree["options"]
        | {"exclude": (), "anchors": (), "peak_width": None, "steps": None, "blank": 0},
        "findings": tree["findings"],
        "fit": state | {"non_negative": None, "steps": (), "blank_noise": _NONE},
        "model": model | {"pilot_activations": model["pilot"]},
        "priors": model["priors"]
        | {
            "scalars": [(p["family"], p["first"], p["second"]) for p in model["priors"]["mixture"]],
            "blank": _NONE,
        },
        "estimate": solution["estimate"] | {"scalars": solution["estimate"]["mixture"]},
        "solution": solution,
        "sums": solution["sums"],
        "pilot": {
            "components": mixture["components"],
            "substrate": mixture["sharp"],
            "blanks": 0,
            "tempering": (1 - mixture.get("feedback", 0)) ** 2,
        },
        "noise": mixture,
        "noise_law": mixture["law"],
        "settler": {
            "components": settler["components"],
            "scalars": settler["mixture"],
            "mean": settler["activation_mean"],
            "precision": settler["activation_precision"],
        },
        "quality": state["quality"],
        "usual": state["usual"],
    }
    if mixture["width"]:
        sections["widths"] = {"typical": mixture["width"], "broad": mixture["broadest"] / _REACH}
        sections["peaks"] = {
            "clearing": 2 * state["length_scale"] * len(x) / np.ptp(x),
            "far_share": 1.0,
            "faint": mixture["leak"],
            "most_strength": mixture.get("most_strength", 1e100),
            "substrate_misfit": mixture.get("substrate_misfit", 0.0),
            "anchored": np.empty(0),
        }
    return {name: tree[name] for name in ("x", "unit", "screen", "survey")} | {
        f"{section}.{name}": value
        for section, values in sections.items()
        for name, value in values.items()
    }
