"""Bands, areas, draws and warnings."""
