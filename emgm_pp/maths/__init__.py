"""The density, the RKHS basis, the priors and compiled filters, on plain arrays."""
