"""What the layers of a tower pay together."""

from jax import Array

from jaxtail.distributions.layer import Layer
from jaxtail.distributions.model import LossModel
from jaxtail.numerics.checks import Values, as_count, as_key
from jaxtail.numerics.public import public
from jaxtail.risk.lines import as_lines
from jaxtail.risk.simulation import SimulatedYears, simulate_tower_years
from jaxtail.risk.treaty.layer import as_tower


@public
def simulate_tower(
    key: Array,
    d: LossModel,
    rate: Values,
    layers: Layer | list[Layer],
    years: int = 100_000,
    *,
    dispersion: Values = 0.0,
) -> SimulatedYears:
    """What the layers of a tower pay together in a year, each under its own annual terms.

    Their expected losses and premiums add up, but their deviations and quantiles do not, as one loss can hit several.

    >>> import jax, jaxtail as jt
    >>> tower = [jt.Layer(2.0, 3.0, reinstatements=[1.0]), jt.Layer(5.0, 5.0, reinstatements=[])]
    >>> float(jt.simulate_tower(jax.random.key(0), jt.Pareto(1.5), 4, tower, 20_000).quantile(0.995))
    11.0
    """
    tower = as_tower(layers)
    lines = [as_lines(d, rate, dispersion, layer.attachment, layer.width)[0] for layer in tower]
    return simulate_tower_years(as_key(key), lines, tower, as_count(years, "years", 2))
