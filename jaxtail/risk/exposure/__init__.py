"""Exposure rating: a layer's cost from the sums insured, and its blend with experience."""
