"""PyTensor keeps its own copy of the compiled density, under a key that the package gives it."""

import pytensor.tensor as pt

from emgm_pp.bayes import logp_op


def key():
    node = logp_op.fused_logp(pt.vector(), 0.0, 1.0, 1.0, 0.5).owner
    return logp_op._numba_funcify(node.op, node)[1]


def test_the_key_follows_the_packages_source(monkeypatch):
    before = key()
    assert key() == before
    monkeypatch.setattr(logp_op, "SOURCE_DIGEST", "another")
    assert key() != before
