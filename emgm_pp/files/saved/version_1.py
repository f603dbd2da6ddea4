"""Turns the manifest of format version 1, a tree of the classes of release 0.1, into the
entries of version 2, as far as `version_2` reads them.
"""

from typing import Any

import numpy as np

from emgm_pp.files.saved.schema import Entries

_NONE = np.empty((0, 0))


def migrated(tree: dict[str, Any]) -> Entries:
    state = tree["state"]
    model = state["model"]
    solution = state["solution"]
    settler = state["settler"]
    mixture = model["residuals"]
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
        "pilot": {"components": mixture["components"], "substrate": mixture["sharp"]},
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
        sections["peaks"] = {"faint": mixture["leak"]}
    return {name: tree[name] for name in ("x", "unit", "screen", "survey")} | {
        f"{section}.{name}": value
        for section, values in sections.items()
        for name, value in values.items()
    }
