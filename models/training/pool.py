"""The fits that are under way, and the gradient from one more step of them."""

import numpy as np
import torch

from .examples import Examples
from .losses import losses
from .network import Network
from .step import Batch

ALONE, IN_SETS = 48, 24  # spectra in each worker's step
_RENEWAL = 0.15  # the chance that a scene makes way for a new one after a step


class Pool:
    """Half-finished fits. Stepping these teaches a step that can be repeated, at one pass each."""

    def __init__(self, examples: Examples, spectra: int, rng: np.random.Generator) -> None:
        self.examples = examples
        self.spectra = spectra
        self.rng = rng
        self.batch = max(IN_SETS // spectra, 1) if spectra > 1 else ALONE
        self.scenes = rng.integers(len(examples.start), size=20 * self.batch)
        self.coefficients = examples.start[self.scenes, :spectra].astype(float)
        self.ages = np.zeros(len(self.scenes), dtype=int)

    def draw(self) -> Batch:
        self.drawn = self.rng.choice(len(self.scenes), self.batch, replace=False)
        examples = self.examples.take(self.scenes[self.drawn], self.spectra)
        return Batch(examples, self.coefficients[self.drawn])

    def keep(self, coefficients: np.ndarray) -> None:
        drawn = self.drawn
        self.coefficients[drawn] = coefficients
        self.ages[drawn] = self.ages[drawn] + 1
        is_spent = self.examples.is_upside_down[self.scenes[drawn], 0] > 0
        is_spent |= ~(np.abs(coefficients).max(axis=(1, 2)) < 1e9)
        spent = drawn[is_spent | (self.rng.random(len(drawn)) < _RENEWAL)]
        self.scenes[spent] = self.rng.integers(len(self.examples.start), size=len(spent))
        self.coefficients[spent] = self.examples.start[self.scenes[spent], : self.spectra]
        self.ages[spent] = 0


def learn(network: Network, pools: list[Pool], record: dict[str, list[float]]) -> None:
    """Step a batch from each pool, and leave the gradient in the network."""
    batches = [pool.draw() for pool in pools]
    inputs = zip(*(batch.inputs for batch in batches), strict=True)
    outputs = network(*(torch.from_numpy(np.concatenate(parts)) for parts in inputs))
    cut = [output.detach().requires_grad_() for output in outputs]
    total = 0
    for pool, batch, *own in zip(pools, batches, *(part.split(ALONE) for part in cut), strict=True):
        terms = batch.terms(tuple(own))
        coefficients = batch.stepped(terms)
        background = coefficients @ torch.from_numpy(batch.functions)
        ages = pool.ages[pool.drawn]
        for name, loss in losses(batch, terms, background, ages).items():
            # The spectra of a set say much the same, so a set counts for fewer than their number.
            total = total + loss.sum() * pool.spectra**0.7 / ALONE
            record[name + " of sets" * (pool.spectra > 1)].append(loss.nanmean().item())
        pool.keep(coefficients.detach().numpy())
    total.backward()
    # No one spectrum may steer a whole step.
    gradients = [part.grad.nan_to_num(0, 0, 0) for part in cut]
    sizes = sum(gradient.square().sum((1, 2)) for gradient in gradients).sqrt()
    factors = (3 * sizes.quantile(0.7) / (sizes + 1e-12)).clip(max=1)[:, None, None]
    torch.autograd.backward(outputs, [factors * gradient for gradient in gradients])
