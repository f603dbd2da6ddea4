"""The PyMC side: distribution, models, sampling and diagnostics."""
