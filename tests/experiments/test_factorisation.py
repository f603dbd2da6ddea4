import pytest

import emgm_pp as emgm
from models import factorisation


@pytest.fixture(scope="module")
def by_scene():
    return {
        name: factorisation.measure(2, spectra=32, **factorisation.SCENES[name])
        for name in ("standard", "Gaussian")
    }


def means(found, norm="l2"):
    return found.sel(norm=norm).mean("seed").to_series()


def test_the_mixture_beats_the_symmetric_losses(by_scene):
    for found in by_scene.values():
        error = means(found)
        assert error["EMGM"] < error["l1"] < error["l2"] / 2


def test_the_papers_estimator_beats_every_loss_only_on_gaussian_peaks(by_scene):
    winners = {name: means(found).drop("defaults").idxmin() for name, found in by_scene.items()}
    assert winners == {"standard": "quantile 0.3", "Gaussian": "EMGM"}


def test_the_papers_estimator_errs_mostly_by_lying_too_high(by_scene):
    found = by_scene["standard"]
    assert means(found, "bias")["EMGM"] > 0.6 * means(found)["EMGM"]


def test_a_sigma_held_too_small_offsets_that_bias():
    data = emgm.simulate(32, seed=0)
    paper = {"rank": 2, "length_scale": 5, "peaks": "independent", "noise": "constant"}
    free, held = (emgm.fit_background(data.y, sigma=sigma, **paper) for sigma in (None, 0.7))
    assert free.sigma > 1
    errors = [abs(fit.background - data.background).mean() for fit in (free, held)]
    assert errors[1] < 0.7 * errors[0]


def test_the_defaults_beat_all_the_rest(by_scene):
    for found in by_scene.values():
        error = means(found)
        assert error["defaults"] < 0.6 * error.drop("defaults").min()


def test_more_spectra_help_the_mixture_more_than_the_low_quantile(by_scene):
    few = factorisation.measure(4, spectra=4, **factorisation.SCENES["Gaussian"])
    share = means(by_scene["Gaussian"]) / means(few)
    assert share["EMGM"] < min(0.9, share["quantile 0.2"])


def test_the_script_prints_the_papers_figures_and_writes_its_plots(
    by_scene, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr(factorisation, "measure", lambda *_, **__: by_scene["standard"])
    monkeypatch.setattr("sys.argv", ["factorisation.py", "--out", str(tmp_path)])
    small = emgm.simulate(8, 256, seed=0)
    monkeypatch.setattr(emgm, "simulate", lambda **_: small)
    factorisation.main()
    error = means(by_scene["standard"])
    assert f"| {error['EMGM'] / error['l2']:.2f} (0.27) |" in capsys.readouterr().out
    assert len(list(tmp_path.glob("paper-factorisation*.png"))) == 2
