"""The papers' studies. Those listed have a dataclass `Settings` and a function `study(settings, run, report)`."""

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
