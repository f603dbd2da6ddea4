"""Bands, areas, draws and doubts."""
