"""Remake the network's weights from a seed."""

import argparse
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits

from .examples import Examples, draw_examples
from .losses import losses
from .muon import Muon
from .network import Network
from .step import Batch

SCENES = {1: 60_000, 3: 4_200, 12: 2_100, 48: 750}  # by their number of spectra
SET_SIZES = (2, 3, 6, 12, 24, 6, 12, 48)
ALONE, IN_SETS = 48, 24  # spectra in each step


class Stage(NamedTuple):
    """A run of steps, over which the learning rate falls to nothing."""

    steps: int
    rate: float
    renewal: float  # the chance that a scene makes way for a new one after a step
    consistency: float  # the weight of that loss


# The second lets fits run for longer. The mean of the two outcomes is steadier than either.
STAGES = (Stage(30_000, 5e-3, 0.18, 0.6), Stage(7_000, 2.5e-3, 0.1, 0.1))


class Pool:
    """Half-finished fits. Stepping these teaches a step that can be repeated, at one pass each."""

    def __init__(self, examples: Examples, spectra: int, rng: np.random.Generator) -> None:
        self.examples, self.spectra, self.rng = examples, spectra, rng
        self.batch = max(IN_SETS // spectra, 1) if spectra > 1 else ALONE
        self.scenes = rng.integers(len(examples.start), size=20 * self.batch)
        self.coefficients = examples.start[self.scenes, :spectra].astype(float)
        self.ages = np.zeros(len(self.scenes), dtype=int)

    def draw(self) -> Batch:
        self.drawn = self.rng.choice(len(self.scenes), self.batch, replace=False)
        examples = self.examples.take(self.scenes[self.drawn], self.spectra)
        return Batch(examples, self.coefficients[self.drawn])

    def keep(self, coefficients: np.ndarray, renewal: float) -> None:
        drawn = self.drawn
        self.coefficients[drawn], self.ages[drawn] = coefficients, self.ages[drawn] + 1
        is_spent = self.examples.is_upside_down[self.scenes[drawn], 0] > 0
        is_spent |= ~(np.abs(coefficients).max(axis=(1, 2)) < 1e9)
        spent = drawn[is_spent | (self.rng.random(len(drawn)) < renewal)]
        self.scenes[spent] = self.rng.integers(len(self.examples.start), size=len(spent))
        self.coefficients[spent] = self.examples.start[self.scenes[spent], : self.spectra]
        self.ages[spent] = 0


def simulated(seed: int, spectra: int, folder: Path) -> Examples:
    """Return the examples from the folder, having drawn them if they are not there."""
    paths = [folder / f"{seed}-{spectra}-{name}.npy" for name in Examples._fields]
    if not paths[-1].exists():
        count, stride = SCENES[spectra], 2000 // spectra
        batches = [range(start, min(start + stride, count)) for start in range(0, count, stride)]
        with ProcessPoolExecutor(2, get_context("spawn"), threadpool_limits, (1,)) as pool:
            drawn = list(pool.map(partial(draw_examples, seed, spectra), batches))
        for path, parts in zip(paths, zip(*drawn, strict=True), strict=True):
            np.save(path, np.concatenate(parts))
    return Examples(*(np.load(path) for path in paths))


def learn(
    network: Network, pools: list[Pool], stage: Stage, record: dict[str, list[float]]
) -> None:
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
        for name, loss in losses(batch, terms, background, ages, stage.consistency).items():
            # The spectra of a set say much the same, so a set counts for fewer than their number.
            total = total + loss.sum() * pool.spectra**0.7 / ALONE
            record[name + " of sets" * (pool.spectra > 1)].append(loss.nanmean().item())
        pool.keep(coefficients.detach().numpy(), stage.renewal)
    total.backward()
    # No one spectrum may steer a whole step.
    gradients = [part.grad.nan_to_num(0, 0, 0) for part in cut]
    sizes = sum(gradient.square().sum((1, 2)) for gradient in gradients).sqrt()
    factors = (3 * sizes.quantile(0.7) / (sizes + 1e-12)).clip(max=1)[:, None, None]
    torch.autograd.backward(outputs, [factors * gradient for gradient in gradients])


def train(
    network: Network, examples: dict[int, Examples], stage: Stage, seed: int, checkpoint: Path
) -> None:
    rng, steps = np.random.default_rng(seed), stage.steps
    alone, *sets = (
        Pool(examples[min(size for size in SCENES if size >= spectra)], spectra, rng)
        for spectra in (1, *SET_SIZES)
    )
    named = dict(network.named_parameters())
    inner = [named.pop(n) for n in list(named) if n.endswith("weight") and "s_out" not in n]
    optimisers = [
        Muon(inner, {"lr": stage.rate, "weight_decay": 0.02}),
        torch.optim.AdamW(
            named.values(), stage.rate / 3, (0.9, 0.98), weight_decay=0.0, fused=True
        ),
    ]
    done, record = 0, defaultdict(list)
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for holder, state in zip([network, *optimisers], states, strict=True):
            holder.load_state_dict(state)
    for step in range(done + 1, steps + 1):
        for optimiser in optimisers:
            share = min(step / 100, 1.01 - step / steps)
            optimiser.param_groups[0]["lr"] = share * optimiser.defaults["lr"]
        network.zero_grad()
        learn(network, [alone, sets[step % len(sets)]], stage, record)
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        for optimiser in optimisers:
            optimiser.step()
        if step % 1000 == 0:
            means = ", ".join(f"{name} {np.nanmean(values):.3f}" for name, values in record.items())
            print(f"step {step}, {time.process_time():.0f} s: {means}", flush=True)
            torch.save([step, *(h.state_dict() for h in [network, *optimisers])], checkpoint)
            np.savez_compressed(checkpoint.with_suffix(".npz"), **network.exported())
            record.clear()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--work",
        type=Path,
        default=Path("build/training"),
        help="for the scenes, 3 GB, and a checkpoint from which a run resumes",
    )
    parser.add_argument("--out", type=Path, default=Path("emgm_pp/data/network.npz"))
    args = parser.parse_args()
    args.work.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    threadpool_limits(1)
    examples = {size: simulated(args.seed, size, args.work) for size in SCENES}
    torch.manual_seed(args.seed)
    network, outcomes = Network(), []
    for number, stage in enumerate(STAGES):
        checkpoint = args.work / f"{args.seed}-{stage.steps}.pt"
        train(network, examples, stage, args.seed + number, checkpoint)
        outcomes.append(network.exported())
    mean = {name: np.mean([one[name] for one in outcomes], axis=0) for name in outcomes[0]}
    np.savez_compressed(args.out, **mean)


if __name__ == "__main__":
    main()
