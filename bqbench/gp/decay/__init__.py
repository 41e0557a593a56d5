"""The model of a measured curve that decays, which can be integrated to infinity.

1. `decline` finds the rows from the curve's last peak onwards.
2. `posterior` models the logarithms of those rows, and draws curves that continue them.
3. `fit` joins those draws to the default model of a curve, which serves for the earlier rows.
"""
