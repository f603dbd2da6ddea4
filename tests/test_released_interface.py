"""Programs written against a release keep working. Never regenerate data/interface_*.json."""

import json
from pathlib import Path

import pytest

import emgm_pp as emgm
from tests import interface

DATA = Path(__file__).parent / "data"
RELEASES = {
    version: json.loads((DATA / f"interface_{version}.json").read_text())
    for version in ("0.1", "0.2", "0.3")
}
# Where the released default gave a wrong result, a later one may replace it.
CORRECTED_DEFAULTS = {"direction": "'auto'"}


def each(part):
    return [(version, name) for version, released in RELEASES.items() for name in released[part]]


@pytest.fixture(scope="module")
def signatures():
    return interface.signatures()


@pytest.mark.parametrize(("version", "name"), each("signatures"))
def test_every_released_call_still_binds(version, name, signatures):
    released, now = RELEASES[version]["signatures"][name], signatures[name]
    if released is None:
        assert now is None
        return
    known = [parameter[0] for parameter in released]
    expected = [[key, kind, CORRECTED_DEFAULTS.get(key, value)] for key, kind, value in released]
    assert [parameter for parameter in now if parameter[0] in known] == expected
    for key, kind, default in now:
        assert key in known or (kind == "KEYWORD_ONLY" and default is not None)


@pytest.mark.parametrize(("version", "command"), each("flags"))
def test_every_released_flag_still_parses(version, command):
    now = interface.flags()[command]
    for flag, (action, count, choices) in RELEASES[version]["flags"][command].items():
        assert now[flag][:2] == [action, count], flag
        assert set(choices) <= set(now[flag][2]), flag


def test_results_keep_their_fields():
    truth = emgm.simulate(2, 128, seed=0)
    assert set(truth) == {"y", "background", "peaks", "noise"}
    fit = emgm.fit_background(truth.y)
    assert fit.area(20, 30)._fields == ("area", "lower", "upper")
    assert set(fit.settings) >= {
        *("rank", "length_scale", "substrate", "peaks", "noise"),
        *("tolerance", "max_sweeps", "direction", "screen"),
    }
    assert set(fit.settings) >= {*RELEASES["0.2"]["settings"], *RELEASES["0.3"]["settings"]}
    assert fit.ratio((20, 30), (30, 40))._fields == ("ratio", "lower", "upper")
    assert set(fit.lines([30])) >= set(RELEASES["0.3"]["lines"])
    line = emgm.fit_regression(truth.background[0], truth.y[0])
    assert set(vars(line)) >= {"coef", "intercept", "sigma", "lam", "eps", "converged", "history"}
