"""Draws panels with matplotlib."""
