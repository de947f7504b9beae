"""Layers with annual terms, and their quotes."""
