"""The names that saving and loading agree on."""

FORMAT = "emgm_pp background fit"
FORMAT_VERSION = 1

GROUP = "emgm_state"
MANIFEST = "manifest"  # JSON, in that group: every value but the arrays, and where those are

PER_POINT_RESULTS = ("background", "corrected", "peak_probability")
TAKEN_NAMES = (
    GROUP,
    "data",
    *PER_POINT_RESULTS,
    "set_aside",
    "components",
    "activations",
    "component",
)
