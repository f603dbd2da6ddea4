"""The benchmark's generated cases need no measured data, and their truth is right."""

import numpy as np
import pytest

from benchmarks.suite.silent import KINDS, silent


@pytest.mark.parametrize("kind", KINDS)
def test_a_silent_case_follows_its_seed_and_lies_on_its_background(kind, monkeypatch):
    monkeypatch.setenv("EMGM_DATA", "nowhere")
    case = silent(kind, 0)
    assert np.array_equal(case.y, silent(kind, 0).y)
    assert not np.array_equal(case.y, silent(kind, 1).y)
    heights = (-1 if case.dips else 1) * ((case.y - case.background) / case.noise)[case.scored]
    assert -5 < heights.min() < 0
