"""Momentum whose steps are made orthogonal (Jordan et al., 2024).

PyTorch's own works in half precision, which on a CPU takes a sixth of a whole training step.
"""

import numpy as np
import torch

_MOMENTUM = 0.95
_QUINTIC = (3.4445, -4.775, 2.0315)  # repeated, it takes every singular value to about one


class Muon(torch.optim.Optimizer):
    def step(self) -> None:
        (group,) = self.param_groups
        for parameter in group["params"]:
            momentum = self.state[parameter].setdefault("momentum", torch.zeros_like(parameter))
            weight, gradient, momentum = (
                t.detach().numpy() for t in (parameter, parameter.grad, momentum)
            )
            momentum[:] = _MOMENTUM * momentum + gradient
            step = gradient + _MOMENTUM * momentum
            step /= np.linalg.norm(step) + 1e-12
            for _ in range(5):
                gram = step @ step.T
                step = _QUINTIC[0] * step + (_QUINTIC[1] * gram + _QUINTIC[2] * gram @ gram) @ step
            # Scaled to the size of Adam's steps.
            weight -= group["lr"] * (
                0.2 * max(step.shape) ** 0.5 * step + group["weight_decay"] * weight
            )
