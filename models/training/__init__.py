"""Trains the default model's network on the simulator. `make train` runs it."""
