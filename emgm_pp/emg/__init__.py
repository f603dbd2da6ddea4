"""The paper's estimator: EM under the exponentially-modified Gaussian mixture."""
