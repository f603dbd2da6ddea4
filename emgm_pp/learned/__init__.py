"""The learned estimator: least squares, in which a small network sets the weights."""
