"""Plots of a fit. Each touches only the spectra that it shows."""

from emgm_pp.views.plots.factors import activations, components
from emgm_pp.views.plots.mixture import residuals
from emgm_pp.views.plots.single import spectrum
from emgm_pp.views.plots.values import values

__all__ = ["activations", "components", "residuals", "spectrum", "values"]
