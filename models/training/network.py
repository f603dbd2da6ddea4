"""The network in PyTorch. `emgm_pp.learned.network` runs the same one without it."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from emgm_pp.learned.inputs import INPUTS
from emgm_pp.learned.terms import BIN_OUTPUTS, KNOT_OUTPUTS

WIDTHS = (16, 16, 32, 48, 48, 48)  # features at 256, 128, ... 8 places


def _partners(width: int) -> Tensor:
    """Half of the features have a twin that sees the axis mirrored; the rest are their own."""
    own = torch.arange(width)
    return torch.where(own < width // 2, own, own ^ 1)


class Layer(nn.Module):
    """A convolution whose weights are tied so that a mirrored input gives the mirrored output."""

    def __init__(
        self, inputs: Tensor, outputs: Tensor, taps: int = 1, gain: float = 1.0, stride: int = 1
    ) -> None:
        super().__init__()
        self.inputs = inputs
        self.outputs = outputs
        self.taps = taps
        self.stride = stride
        spread = gain * (2 / (taps * len(inputs))) ** 0.5
        self.weight = nn.Parameter(spread * torch.randn(len(outputs), taps * len(inputs)))
        self.bias = nn.Parameter(torch.zeros(len(outputs)))

    def tied(self) -> tuple[Tensor, Tensor]:
        """Return the weights, as (outputs, taps, inputs), and the biases."""
        weight = self.weight.view(len(self.outputs), self.taps, -1)
        mirrored = weight[self.outputs][:, :, self.inputs].flip(1)
        return (weight + mirrored) / 2, (self.bias + self.bias[self.outputs]) / 2

    def forward(self, features: Tensor) -> Tensor:
        weight, bias = self.tied()
        padding = (0, (self.taps - 1) // 2)
        return functional.conv2d(
            features, weight[:, None].permute(0, 3, 1, 2), bias, self.stride, padding
        )


class Network(nn.Module):
    """A U-Net. Features are (spectra, features, 1, places)."""

    def __init__(self) -> None:
        super().__init__()
        twins = [_partners(width) for width in WIDTHS]
        plain = torch.arange
        layers = {
            "bins_in": Layer(plain(INPUTS), twins[0], 3),
            "nodes_in": Layer(plain(INPUTS), twins[2], 3, 0.5),
            "gather": Layer(twins[2], twins[5]),
            "whole_in": Layer(torch.cat([twins[5], WIDTHS[5] + twins[5]]), twins[5]),
            "whole_out": Layer(twins[5], twins[5], gain=0.5),
            "bins_out": Layer(twins[0], plain(BIN_OUTPUTS), 1, 0.02),
            "knots_out": Layer(twins[3], plain(KNOT_OUTPUTS), 1, 0.02),
        }
        for level, own in enumerate(twins):
            layers[f"falling{level}"] = Layer(own, own, 3, 0.7)
            layers[f"rising{level}"] = Layer(own, own, 3, 0.7)
            if level:
                layers[f"down{level}"] = Layer(twins[level - 1], own, 2, stride=2)
                layers[f"up{level}"] = Layer(own, twins[level - 1], 1, 0.7)
        self.layers = nn.ModuleDict(layers)

    def forward(self, of_bins: Tensor, of_nodes: Tensor) -> tuple[Tensor, Tensor]:
        layers = self.layers
        act = functional.hardswish
        of_bins, of_nodes = (
            part[:, :, None].contiguous(memory_format=torch.channels_last)
            for part in (of_bins, of_nodes)
        )
        features = act(layers["bins_in"](of_bins))
        skipped = []
        for level in range(len(WIDTHS)):
            if level:
                features = act(layers[f"down{level}"](features))
            if level == 2:
                features = features + layers["nodes_in"](of_nodes)
            features = features + act(layers[f"falling{level}"](features))
            skipped.append(features)
        sharpest = layers["gather"](skipped[2].amax(3, keepdim=True) / 2)
        whole = torch.cat([features.mean(3, keepdim=True), features.amax(3, keepdim=True) / 2], 1)
        features = features + layers["whole_out"](act(layers["whole_in"](whole) + sharpest))
        for level in reversed(range(len(WIDTHS))):
            features = features + act(layers[f"rising{level}"](features))
            if level == 3:
                of_knots = layers["knots_out"](features)
            if level:
                lifted = functional.interpolate(layers[f"up{level}"](features), scale_factor=(1, 2))
                features = skipped[level - 1] + lifted
        return layers["bins_out"](features)[:, :, 0].contiguous(), of_knots[:, :, 0].contiguous()

    def load(self, weights: Mapping[str, np.ndarray]) -> None:
        """Take over weights that `exported` has given."""
        with torch.no_grad():
            for name, layer in self.layers.items():
                matrix = torch.from_numpy(weights[name].astype(np.float32))
                layer.weight.copy_(matrix[:-1].T)
                layer.bias.copy_(matrix[-1])

    def exported(self) -> dict[str, np.ndarray]:
        """Return each layer as (taps × inputs + 1, outputs), with the biases in the last row."""
        with torch.no_grad():
            tied = {name: layer.tied() for name, layer in self.layers.items()}
            return {
                name: torch.vstack([weight.flatten(1).T, bias]).half().numpy()
                for name, (weight, bias) in tied.items()
            }
