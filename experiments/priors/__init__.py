"""Learns the constants of the priors of `fit_tail`."""
