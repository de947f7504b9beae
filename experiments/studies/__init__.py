"""The papers' studies. Those listed have a dataclass `Settings` and a function `study(settings, run, report)`."""

import dataclasses
from typing import Any


def optional(default: Any) -> Any:
    """A key that a config may leave out."""
    return dataclasses.field(default=default, repr=False)


STUDIES = (
    "kernel_errors",
    "underreported_years",
    "layer_validation",
    "tail_errors",
    "corrected_densities",
    "filtered_densities",
    "expert_opinion",
    "bias_reduction",
    "quantile_intervals",
)
