"""The parts of `jaxtail price`."""
