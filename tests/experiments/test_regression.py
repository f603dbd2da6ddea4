import numpy as np
import pytest

from models import regression

SIZES = (2**8, 2**12)
COMPETITORS = ("l2", "Huber", "l1", "quantile 0.2")


@pytest.fixture(scope="module")
def results():
    return regression.run(repeats=16, sizes=SIZES)


@pytest.mark.parametrize("kind", regression.CONTAMINATIONS)
def test_competitors_match_the_paper_within_monte_carlo_error(results, kind):
    for name, published in zip(COMPETITORS, regression.PAPER[kind, 2**8], strict=False):
        assert regression.distance(results[kind, 2**8][name], published) < 4


def test_distance_tells_one_method_from_another(results):
    huber = regression.PAPER["exponential", 2**8][1]
    assert regression.distance(results["exponential", 2**8]["l2"], huber) > 10


def test_only_the_mixtures_intercept_error_falls_as_the_root_of_n(results):
    assert regression.exponent(results, "exponential", "EMGM") == pytest.approx(-0.5, abs=0.15)
    for name in COMPETITORS:
        assert abs(regression.exponent(results, "exponential", name)) < 0.1


def test_log_normal_contamination_leaves_a_bias_that_holding_eps_reduces(results):
    bias = {name: -errors[:, 1].mean() for name, errors in results["log-normal", 2**12].items()}
    assert 0 < 2 * bias["EMGM, eps held"] < bias["EMGM"] < bias["l1"] / 2


@pytest.mark.parametrize("kind", regression.CONTAMINATIONS)
def test_the_papers_start_reaches_the_same_optimum(results, kind):
    found = results[kind, 2**8]
    np.testing.assert_allclose(found["EMGM, paper's start"], found["EMGM"], atol=1e-5)


def test_the_script_prints_the_papers_figures_and_writes_its_plot(
    results, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr(regression, "run", lambda: results)
    monkeypatch.setattr("sys.argv", ["regression.py", "--out", str(tmp_path / "new")])
    regression.main()
    ours = regression.intercept_error(results["exponential", 2**8]["EMGM"])
    assert f"| {ours:.4f} (0.0337) |" in capsys.readouterr().out
    assert (tmp_path / "new" / "paper-regression.png").is_file()
