"""Draws panels. It imports nothing of the model, so a process can start it early."""
