"""What the network is asked for. Each loss has a value for each set."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy

from emgm_pp.learned.grid import BINS
from emgm_pp.learned.terms import Terms

from .step import Batch

_NEGLIGIBLE = 0.04  # an error, in units of the noise
_MISS_PENALTY = 20  # the interval score's, for a 90% band
_LAGS = (4, 16, 64)  # in bins


def losses(batch: Batch, terms: Terms, background: Tensor, ages: np.ndarray) -> dict[str, Tensor]:
    """`ages` are the steps that each set has had before this one."""
    truth = type(batch.examples)(*map(torch.from_numpy, batch.examples))
    is_upright = 1 - truth.is_upside_down[:, 0]
    error = (background - truth.background).float()
    # Errors count in full on anchors, and less where nothing was measured or on a step.
    counted = (
        (1 + 3 * truth.anchored) * (0.2 + 0.8 * (truth.counts > 0)) * (1 - 0.8 * truth.at_step)
    )
    noise = truth.noise + 0.3 * truth.noise.mean(2, keepdim=True)
    squared = (counted * (1.3 * error / noise) ** 2).mean(2) / counted.mean(2)
    is_late = is_upright * torch.from_numpy(ages > 1)
    raised = torch.sqrt(terms.noise.detach() ** 2 + terms.counting * truth.peaks)
    return {
        # The logarithm makes it the geometric mean over scenes that falls.
        "background": 0.75 * is_upright * torch.log(squared.mean(1) + _NEGLIGIBLE**2),
        "consistency": 0.5 * _inconsistency(error, truth.peaks, counted / noise**2),
        "band": 0.25 * is_late * _interval_score(error.detach(), terms.reach),
        "correlation of errors": 0.05 * is_late * _error_correlation(error.detach(), terms),
        "noise": 0.6 * is_upright * _log_distance(terms.noise, truth.noise),
        "counting": 0.2 * is_upright * _log_distance(raised, truth.raised_noise),
        "correlation": 0.15 * _log_distance(terms.correlation, truth.correlation),
        "peaks": 0.3 * is_upright * _surprise(terms.peak_odds, truth.peak_share.clip(0, 1)),
        "steps": 25 * is_upright * _surprise(terms.step_odds, truth.at_step),
        "direction": 1.0 * _surprise(terms.dip_odds, truth.is_upside_down) * (error.shape[1] == 1),
    }


def _inconsistency(error: Tensor, peaks: Tensor, weight: Tensor) -> Tensor:
    """Score what spoils comparisons within a set: the error that is not in proportion to the peaks.

    It is often far smaller than the whole error, and would otherwise go unheeded.
    """
    if error.shape[1] == 1:
        return 0 * error[:, 0, 0]
    amounts = peaks.mean(2, keepdim=True) + 1e-3
    common = (amounts * weight * error).sum(1) / (amounts**2 * weight).sum(1)
    squared = weight * (error - amounts * common[:, None]) ** 2
    return torch.log(squared.mean((1, 2)) + _NEGLIGIBLE**2) / 2


def _log_distance(found: Tensor, truth: Tensor) -> Tensor:
    return torch.sqrt(torch.log(found / truth) ** 2 + 1e-3).flatten(1).mean(1)


def _surprise(odds: Tensor, truth: Tensor) -> Tensor:
    return cross_entropy(odds, truth.expand_as(odds), reduction="none").flatten(1).mean(1)


def _interval_score(error: Tensor, band: Tensor) -> Tensor:
    """Each edge's score is divided by its own reach, which leaves it the right quantile."""
    beyond = torch.stack([error, -error], dim=2) - band
    score = (band + _MISS_PENALTY * beyond.clip(min=0)) / band.detach().mean(2, keepdim=True)
    # Only the gradient matters, and a tiny band would make the value huge.
    return (score - score.detach() + band.detach().log()).flatten(1).mean(1)


def _error_correlation(error: Tensor, terms: Terms) -> Tensor:
    """Score differences of errors, along the axis and between spectra, as Laplace variables."""
    z = (error / terms.reach.detach().mean(2) * 1.645).clip(-5, 5)
    pairs = [
        (z[..., lag:] - z[..., :-lag], torch.exp(-lag / BINS / terms.error_scale)) for lag in _LAGS
    ]
    pairs = [
        (difference, (1 - torch.log(decay)) * decay)  # Matérn's 3/2 kernel
        for difference, decay in ((d, c.clip(min=1e-9)) for d, c in pairs)
    ]
    if z.shape[1] > 1:
        pairs.append((z - z.roll(1, 1), torch.sigmoid(terms.common_odds)))
    total = 0
    for difference, correlation in pairs:
        expected = torch.sqrt(4 / np.pi * (1.001 - correlation))
        total = total + (difference.abs().mean(2) / expected + expected.log()).mean(1)
    return total
