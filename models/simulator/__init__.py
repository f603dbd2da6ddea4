"""The default model's prior: simulated spectra, on which alone its network is trained.

Start at `scene`. Places and widths are shares of the axis, which runs from 0 to 1.
"""
