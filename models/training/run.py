"""A run of training, shared between processes."""

import math
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from multiprocessing.synchronize import Barrier
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch.nn.utils import parameters_to_vector
from torch.optim.swa_utils import AveragedModel

from emgm_pp.learned.network import shipped_network

from .examples import Examples, draw_examples
from .muon import Muon
from .network import Network
from .pool import Pool, learn

SCENES = {1: 110_000, 3: 7_200, 12: 3_600, 48: 1_200}  # by their number of spectra
SET_SIZES = (2, 3, 6, 12, 24, 6, 12, 48)
WORKERS = 2
STEPS = 35_000
RATE = 4e-3  # it falls to nothing over the steps
# A technique's weights start from the general ones, and need far less.
TECHNIQUE_STEPS = 3000
TECHNIQUE_SCENES = 0.15  # as a share of the general ones
TECHNIQUE_RATE = 0.25  # likewise
# The share of the change that is kept. Halfway back to the general weights, those for Raman are
# steadier on measured sets, and still keep broad bands; those for infrared would lose some.
TECHNIQUE_CHANGE = {"raman": 0.5, "infrared": 1.0}
AVERAGED = 0.2  # the last share of the steps; their mean is steadier on measured data than any one


class Run(NamedTuple):
    seed: int
    steps: int
    work: Path  # the folder of the scenes and the checkpoint
    out: Path
    technique: str | None = None

    @property
    def name(self) -> str:
        return f"{self.technique or 'general'}-{self.seed}"


def simulated(run: Run, spectra: int) -> Examples:
    """Return the examples from the folder, having drawn them if they are not there."""
    paths = [run.work / f"{run.name}-{spectra}-{name}.npy" for name in Examples._fields]
    if not paths[-1].exists():
        count = math.ceil(SCENES[spectra] * (TECHNIQUE_SCENES if run.technique else 1))
        stride = 2000 // spectra
        draw = partial(draw_examples, run.seed, spectra, technique=run.technique)
        batches = [range(start, min(start + stride, count)) for start in range(0, count, stride)]
        with ProcessPoolExecutor(WORKERS, get_context("spawn"), threadpool_limits, (1,)) as pool:
            drawn = list(pool.map(draw, batches))
        for path, parts in zip(paths, zip(*drawn, strict=True), strict=True):
            np.save(path, np.concatenate(parts))
    return Examples(*(np.load(path, mmap_mode="r") for path in paths))


def optimisers_of(network: Network) -> list[torch.optim.Optimizer]:
    named = dict(network.named_parameters())
    inner = [named.pop(n) for n in list(named) if n.endswith("weight") and "s_out" not in n]
    return [
        Muon(inner, {"lr": RATE, "weight_decay": 0.02}),
        torch.optim.AdamW(named.values(), RATE / 2.5, (0.9, 0.98), weight_decay=0.0, fused=True),
    ]


def share_gradient(network: Network, worker: int, shared: torch.Tensor, barrier: Barrier) -> None:
    """Give every worker the mean of their gradients, so that all keep the same weights."""
    gradients = [parameter.grad for parameter in network.parameters()]
    shared[worker] = parameters_to_vector(gradients)
    barrier.wait()
    means = shared.mean(0).split([gradient.numel() for gradient in gradients])
    barrier.wait()
    for gradient, mean in zip(gradients, means, strict=True):
        gradient.copy_(mean.view_as(gradient))


def _work(worker: int, run: Run, shared: torch.Tensor, barrier: Barrier) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    threadpool_limits(1)
    torch.manual_seed(run.seed)
    network = Network()
    if run.technique:
        network.load(shipped_network().weights)
    rate_share = TECHNIQUE_RATE if run.technique else 1
    checkpoint = run.work / f"{run.name}-{run.steps}.pt"
    mean = AveragedModel(network)
    optimisers = optimisers_of(network)
    holders = [network, mean, *optimisers]
    done = 0
    record = defaultdict(list)
    if checkpoint.exists():
        done, *states = torch.load(checkpoint)
        for holder, state in zip(holders, states, strict=True):
            holder.load_state_dict(state)
    rng = np.random.default_rng([run.seed, worker, done])
    alone, *sets = (
        Pool(simulated(run, min(n for n in SCENES if n >= spectra)), spectra, rng)
        for spectra in (1, *SET_SIZES)
    )
    for step in range(done + 1, run.steps + 1):
        network.zero_grad()
        learn(network, [alone, sets[step % len(sets)]], record)
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0)
        share_gradient(network, worker, shared, barrier)
        for optimiser in optimisers:
            share = rate_share * min(step / 100, 1.01 - step / run.steps)
            optimiser.param_groups[0]["lr"] = share * optimiser.defaults["lr"]
            optimiser.step()
        if step > (1 - AVERAGED) * run.steps:
            mean.update_parameters(network)
        if step % 1000 == 0 and worker == 0:
            means = ", ".join(f"{name} {np.nanmean(values):.3f}" for name, values in record.items())
            print(f"step {step}, {time.process_time():.0f} s: {means}", flush=True)
            torch.save([step, *(holder.state_dict() for holder in holders)], checkpoint)
            record.clear()
    if worker == 0:
        weights = mean.module.exported()
        if run.technique:
            weights = part_way_to(weights, TECHNIQUE_CHANGE[run.technique])
        np.savez_compressed(run.out, **weights)


def part_way_to(weights: dict[str, np.ndarray], share: float) -> dict[str, np.ndarray]:
    """Return weights that lie this share of the way from the general ones to these."""
    general = shipped_network().weights
    return {
        name: (share * own.astype(float) + (1 - share) * general[name]).astype(own.dtype)
        for name, own in weights.items()
    }


def train(run: Run) -> None:
    """Write the weights. A run that was broken off goes on from its checkpoint."""
    run.work.mkdir(parents=True, exist_ok=True)
    for spectra in SCENES:
        simulated(run, spectra)
    size = sum(parameter.numel() for parameter in Network().parameters())
    shared = torch.zeros(WORKERS, size).share_memory_(), get_context("spawn").Barrier(WORKERS)
    torch.multiprocessing.spawn(_work, (run, *shared), WORKERS)
