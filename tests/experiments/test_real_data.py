import pytest

from models import real_data

FACTORISATIONS = ("EMGM", "quantile 0.2", "defaults")
THINNING = {"bicuv": (12, 4), "horiba_map": (4, 2)}  # every nth spectrum and channel


@pytest.fixture(scope="module")
def small_sets(data_folder):
    return {
        name: real_data.load(name, data_folder)[::spectra, ::channels]
        for name, (spectra, channels) in THINNING.items()
    }


@pytest.fixture(scope="module")
def scores(small_sets):
    return {
        name: real_data.score(y, real_data.backgrounds(y, settings), settings)
        for (name, y), settings in zip(small_sets.items(), real_data.SETTINGS.values(), strict=True)
    }


def test_factorisations_remove_the_substrate_and_polynomials_cannot(scores):
    left = {method: row["substrate left"] for method, row in scores["bicuv"].items()}
    for method in FACTORISATIONS:
        assert abs(left[method]) < min(left["I-ModPoly 5"], left["I-ModPoly 20"]) / 2


@pytest.mark.parametrize("name", THINNING)
def test_the_low_degree_overshoots_most(scores, name):
    assert max(scores[name], key=lambda method: scores[name][method]["overshoot"]) == "I-ModPoly 5"


@pytest.mark.parametrize("name", THINNING)
def test_the_high_degree_absorbs_bands_that_the_mixture_keeps(scores, name):
    lost = {method: row["band lost (%)"] for method, row in scores[name].items()}
    assert lost["I-ModPoly 20"] > 10 > abs(lost["EMGM"])


def test_the_low_quantile_lies_under_the_mixture(scores):
    for found in scores.values():
        assert found["quantile 0.2"]["median left"] > found["EMGM"]["median left"]


def test_the_script_prints_a_table_and_writes_a_plot(data_folder, monkeypatch, capsys, tmp_path):
    load = real_data.load
    monkeypatch.setattr(real_data, "load", lambda *where: load(*where)[::12, ::3])
    monkeypatch.delitem(real_data.SETTINGS, "bicuv")
    options = ["--data", str(data_folder), "--out", str(tmp_path)]
    monkeypatch.setattr("sys.argv", ["real_data.py", *options])
    real_data.main()
    assert capsys.readouterr().out.startswith("| horiba_map | overshoot |")
    assert (tmp_path / "paper-horiba-map.png").is_file()
