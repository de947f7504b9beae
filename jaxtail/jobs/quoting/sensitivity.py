"""How each layer's expected cost moves with inflation and with the model."""

from jaxtail.jobs.quoting.book import Book
from jaxtail.jobs.quoting.models import ModelChoice

_AS_QUOTED = "As quoted"
_EXTRA_INFLATION = (-0.02, -0.01, 0.0, 0.01, 0.02)
_RIVALS = {
    "A tail that may taper (the default)": ModelChoice("pareto", "losses"),
    "A Pareto-type tail (--prior pareto)": ModelChoice("pareto", "pareto"),
    "A generalized Pareto tail (--model gpd)": ModelChoice("gpd"),
}
# For each assumption, the cost of each layer.
Costs = dict[str, list[float]]


def by_inflation(book: Book, choice: ModelChoice, quoted: list[float]) -> Costs:
    costs = {}
    for extra in _EXTRA_INFLATION:
        name = f"{100 * extra:+g} points a year" if extra else _AS_QUOTED
        costs[name] = book.costs(choice, extra) if extra else quoted
    return costs


def by_model(book: Book, choice: ModelChoice, quoted: list[float]) -> Costs:
    costs = {_AS_QUOTED: quoted}
    for name, rival in _RIVALS.items():
        # The automatic fit cannot honour bounds, and no other fit an opinion.
        if rival != choice and choice.expert_xi is None and (rival.prior is None or book.claims.at_most is None):
            costs[name] = book.costs(rival)
    return costs
