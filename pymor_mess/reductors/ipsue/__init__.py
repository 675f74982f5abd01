"""IPSUE: greedy interpolation of transfer functions, with a learned error estimator."""
