import pytest

import emgm_pp as emgm
from emgm_pp.spectra import progress


@pytest.mark.parametrize("shown", [True, False])
def test_fitting_and_applying_show_progress_on_request(shown, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    y = emgm.simulate(4, 128, seed=0).y
    fit = emgm.fit_background(y, progress=shown)
    assert ("passes" in capsys.readouterr().err) == shown
    fit.apply(y, progress=shown)
    assert ("passes" in capsys.readouterr().err) == shown
