"""The package's network and step, held against the code that trains them."""

import numpy as np
import torch

from emgm_pp.model.grid import BINS, NODES
from emgm_pp.model.inputs import INPUTS
from emgm_pp.model.network import Network, shipped_network
from models.training import run
from models.training.network import Network as Trainable

INPUT = [np.random.default_rng(0).normal(size=(30, INPUTS, n)).astype("f4") for n in (BINS, NODES)]


def test_the_package_runs_the_network_that_is_trained():
    torch.manual_seed(0)
    trainable = Trainable()
    with torch.no_grad():
        for name, parameter in trainable.named_parameters():
            parameter += name.endswith("bias") * torch.randn(parameter.shape) / 4
        wanted = trainable(*map(torch.from_numpy, INPUT))
    for found, expected in zip(Network(trainable.exported())(*INPUT), wanted, strict=True):
        # The weights are stored in half precision.
        np.testing.assert_allclose(found, expected, atol=3e-3 * float(expected.abs().max()))
    shapes = [
        {k: v.shape for k, v in w.items()}
        for w in (trainable.exported(), shipped_network().weights)
    ]
    assert shapes[0] == shapes[1]


def test_a_mirrored_input_gives_the_mirrored_output():
    network = shipped_network()
    for one, other in zip(network(*INPUT), network(*(a[..., ::-1] for a in INPUT)), strict=True):
        np.testing.assert_allclose(one, other[..., ::-1], atol=1e-4 * np.abs(one).max())


def test_training_repeats_from_a_seed(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "SCENES", {size: 2 + 24 // size for size in run.SCENES})

    def weights_after(steps):
        run.train(run.Run(0, steps, tmp_path, tmp_path / "network.npz"))
        with np.load(tmp_path / "network.npz") as weights:
            return np.concatenate([matrix.ravel() for matrix in weights.values()])

    start, first, second = map(weights_after, (0, 4, 4))
    np.testing.assert_array_equal(first, second)
    assert np.isfinite(first).all()
    assert (first != start).mean() > 0.3
