"""Plots of a fit. Each touches only the spectra that it shows."""

from emgm_pp.plots.factors import activations, components
from emgm_pp.plots.figure import overview
from emgm_pp.plots.mixture import residuals
from emgm_pp.plots.single import spectrum

__all__ = ["activations", "components", "overview", "residuals", "spectrum"]
