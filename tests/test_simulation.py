import numpy as np
import pytest

import emgm_pp as emgm


@pytest.mark.parametrize("options", [{"rank": 3}, {"substrate": True}, {"counts": True}], ids=str)
def test_the_parts_add_up_to_the_data(options):
    truth = emgm.simulate(16, 512, seed=0, **options)
    assert truth.identical(emgm.simulate(16, 512, seed=0, **options))
    expected_rank = options.get("rank", 2) + options.get("substrate", 0)
    assert np.linalg.matrix_rank(truth.background.values) == expected_rank
    standardised = ((truth.y - truth.background - truth.peaks) / truth.noise).values
    assert standardised[truth.peaks < truth.noise].std() == pytest.approx(1, abs=0.05)


def test_the_tallest_peak_has_the_stated_height():
    tallest = emgm.simulate(32, 256, height=(2, 8), phases=3, seed=1).peaks.max("x")
    assert 2 <= tallest.min() < tallest.max() <= 8
