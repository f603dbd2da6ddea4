"""The pybaselines methods that the recovery and speed benchmarks compare with."""

from suite.peers import baselines

__all__ = ["METHODS", "baselines"]

METHODS = ("arpls", "aspls", "iarpls", "mixture_model", "collab_pls")
