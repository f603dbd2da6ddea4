"""The package's network and step, held against the code that trains them."""

import numpy as np
import pytest
import torch

from emgm_pp.learned.binned import Binned
from emgm_pp.learned.free import FreeComponents
from emgm_pp.learned.grid import BINS, NODES, Grid
from emgm_pp.learned.inputs import INPUTS
from emgm_pp.learned.network import Network, shipped_network
from emgm_pp.learned.pooling import USUAL_CLIMB
from emgm_pp.learned.sample import Sample
from emgm_pp.learned.sharp import SharpParts
from emgm_pp.learned.weighing import Weigher
from emgm_pp.spectra.blocks import Block
from models.training import run
from models.training.examples import NO_STEP, PLACES, draw_examples
from models.training.network import Network as Trainable
from models.training.step import Batch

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


def packages_sweep(batch):
    """Return the backgrounds in the bins after one sweep of the package, on a batch of one set."""
    known = batch.known
    widths = float(known.peak_width[0, 0, 0]), float(known.length_scale[0, 0, 0])
    weigher = Weigher(shipped_network(), Grid(PLACES), 0.0, *widths)
    binned = Binned(*(array[0].astype(float) for array in batch.binned))
    sample = Sample.with_functions(Block(binned.parts), binned, weigher, USUAL_CLIMB)
    nothing = np.empty((0, len(PLACES)))
    solver = FreeComponents(sample, SharpParts(nothing, 0, nothing), rank=None)
    amounts = batch.coefficients[0, :, : sample.space.size]
    terms = weigher.terms(binned, solver.shapes, amounts)
    factors = solver.solve(binned, amounts, terms)
    return factors.amounts @ sample.in_bins, terms.reach.mean(axis=1), len(factors.coefficients)


@pytest.mark.parametrize("spectra", [1, 3, 12])
def test_training_takes_the_packages_own_sweep(spectra):
    scenes = draw_examples(0, spectra, range(16))
    differences = []
    for number in range(16):
        scene = scenes.take(np.array([number]), spectra)
        has_step = tuple(scene.known_step[0, 0]) != NO_STEP
        if has_step or scene.anchored.any() or 0 < scene.length_scale < 1 / 38:
            continue  # the package works these out from the axis, which training does not keep
        batch = Batch(scene, scene.start.astype(float))
        outputs = tuple(map(torch.from_numpy, shipped_network()(*batch.inputs)))
        terms = batch.terms(tuple(output.requires_grad_() for output in outputs))
        trained = batch.stepped(terms).detach().numpy()[0] @ batch.functions[0]
        background, reach, rank = packages_sweep(batch)
        if rank <= 6:  # training keeps no more
            differences.append(np.sqrt(np.mean(((trained - background) / reach) ** 2)))
    assert len(differences) >= 6
    assert max(differences) < 0.01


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
