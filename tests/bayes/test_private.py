import ast
from pathlib import Path

import pytest
from pymc.logprob import abstract

from emgm_pp.bayes import private


def test_a_renamed_dispatcher_costs_its_feature_alone(monkeypatch):
    monkeypatch.delattr(abstract, "_logccdf")
    with pytest.warns(RuntimeWarning, match="loses its own logccdf"):
        assert private.extends("_logccdf", int)(abs) is abs


def test_no_module_imports_a_private_name_of_pymc_or_pytensor():
    imported = [
        name.name
        for path in Path(private.__file__).parents[1].rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("pymc", "pytensor"))
        for name in node.names
    ]
    assert "TruncatedRV" in imported
    assert not [name for name in imported if name.startswith("_")]
