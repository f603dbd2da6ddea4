import numpy as np
import pytest
import xarray as xr
from scipy import stats

import emgm_pp as emgm

Y = np.random.default_rng(0).normal(50, 1, (4, 64))
INDEPENDENT = {"peaks": "independent"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"y": 3.0}, "last axis"),
        ({"y": Y[:, :3]}, "at least 5 channels"),
        ({"y": Y[:0]}, "shape"),
        ({"y": [[1, 2, 3], [1, 2]]}, "differ in length"),
        ({"y": "map.txt"}, "emgm.read"),
        ({"y": Y * 1j}, "real numbers"),
        ({"y": xr.DataArray(Y, dims=("component", "x"))}, "named 'component'"),
        ({"y": 0 * Y}, "nothing to fit"),
        ({"x": np.arange(63)}, "64 channels"),
        ({"x": np.arange(4)}, "must come last"),
        ({"x": np.ones(64)}, "different values"),
        ({"x": np.r_[np.nan, 1:64]}, "finite"),
        ({"rank": 0}, "rank must be"),
        ({"rank": 1.5}, "rank must be"),
        ({"rank": 5}, "needs at least 5 spectra"),
        ({"rank": 4, "substrate": 1}, "with substrate=1"),
        ({"rank": 4, "length_scale": 1e6, "noise": "constant"} | INDEPENDENT, "smooth functions"),
        ({"substrate": -1}, "substrate must be"),
        ({"length_scale": 0}, "positive"),
        ({"length_scale": np.nan}, "positive"),
        ({"length_scale": 1e-3}, "units of x"),
        ({"peaks": "sharp"}, "'local' or 'independent'"),
        ({"noise": "poisson"}, "'auto' or 'constant'"),
        ({"noise": np.ones(3)}, "does not broadcast"),
        ({"noise": -1.0}, "positive"),
        ({"noise": 0.0}, "positive"),
        ({"noise": 1.0, "sigma": 1.0}, "not both"),
        ({"mask": np.zeros(4, bool)}, "does not broadcast"),
        ({"mask": np.arange(64)}, "boolean"),
        ({"mask": True}, "nothing to fit"),
        ({"exclude": [(100, 200)]}, "runs from 0 to 63"),
        ({"exclude": [1, 2, 3]}, "ranges of x"),
        ({"direction": "left"}, "'up' or 'down'"),
        ({"eps": 0.2}, "peaks='independent'"),
        ({"eps": 1.0} | INDEPENDENT, "between 0 and 1"),
        ({"lam": stats.norm()} | INDEPENDENT, "halfnorm, gamma, lognorm"),
        ({"sigma": stats.halfnorm(1, 2)} | INDEPENDENT, "usual support"),
        ({"max_sweeps": 0}, "max_sweeps"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        emgm.fit_background(**({"y": Y} | arguments))
