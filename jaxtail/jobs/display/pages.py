"""Self-contained pages, and their pictures."""

import base64
import io
from collections.abc import Callable
from typing import Any

# It draws on matplotlib's Axes.
Painter = Callable[[Any], Any]


def rendered(template: str, **content: Any) -> str:
    import jinja2

    loader = jinja2.PackageLoader("jaxtail.jobs.display")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(**content)


def image(painter: Painter) -> str:
    """A PNG file in base 64."""
    from matplotlib.figure import Figure

    figure, file = Figure(figsize=(5.2, 3.5)), io.BytesIO()
    # Fixed margins, as fitting them would draw the picture twice.
    paint(painter, figure.add_axes((0.15, 0.135, 0.815, 0.775)))
    figure.savefig(file, format="png", dpi=170)
    return base64.b64encode(file.getvalue()).decode()


def paint(painter: Painter, ax: Any) -> None:
    """One picture that cannot be drawn says why, and spares the others."""
    try:
        painter(ax)
    except ValueError as error:
        ax.clear()
        ax.set_axis_off()
        ax.text(0.5, 0.5, str(error).replace(": ", ":\n"), ha="center", va="center", wrap=True, parse_math=False)
