"""What the reports share: one self-contained page, its pictures, and how to repeat it."""

import argparse
import base64
import hashlib
import io
import os
import platform
import shlex
from collections.abc import Callable
from typing import Any

import jax

from jaxtail import __version__
from jaxtail.app import figures
from jaxtail.app.outputs import written_whole
from jaxtail.app.terminal import printable


def write_page(path: str, template: str, **content: Any) -> None:
    import jinja2

    loader = jinja2.PackageLoader("jaxtail.app")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = environment.get_template(template).render(**content)
    with written_whole(path) as file:
        file.write(page.encode())


def image(painter: Callable[[Any], Any]) -> str:
    from matplotlib.figure import Figure

    figure, file = Figure(figsize=(5.2, 3.5)), io.BytesIO()
    # Fixed margins, as fitting them would draw the picture twice.
    figures.paint(painter, figure.add_axes((0.15, 0.135, 0.815, 0.775)))
    figure.savefig(file, format="png", dpi=170)
    return base64.b64encode(file.getvalue()).decode()


def provenance(arguments: argparse.Namespace, result: dict[str, Any], others: tuple[str, ...] = ()) -> dict[str, str]:
    """`others` are the options that name further files."""
    facts = {"Command": printable(shlex.join(["jaxtail", *arguments.typed]))}
    for name in ("file", *others):
        if (path := getattr(arguments, name)) not in (None, "-") and os.path.isfile(path):
            with open(path, "rb") as file:
                facts[f"SHA-256 of the {name}"] = hashlib.file_digest(file, "sha256").hexdigest()
    facts["Version"] = f"jaxtail {__version__}, JAX {jax.__version__}, Python {platform.python_version()}"
    return facts | {"Device": f"{result['device']}, float64"}
