"""Text and JSON for standard output."""

import json
import math
from collections.abc import Sequence
from typing import Any

import jax

# Keys are only ever added within a version.
FORMAT_VERSION = 1


def printable(text: str) -> str:
    """Users' text on one line, with control characters spelt out so that they cannot steer the terminal."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def percent(share: float) -> str:
    return f"{100 * share:.10g}%"


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Rows of cells in columns: the first to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
    return "\n".join(line.rstrip() for line in lines)


def strict_json(result: Any) -> str:
    """JSON with null for NaN and infinity, which the standard lacks."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(value) for key, value in item.items()}
        if isinstance(item, list):
            return list(map(finite, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite({"format_version": FORMAT_VERSION} | result), indent=2, allow_nan=False)


def device_name() -> str:
    device = jax.devices()[0]
    return device.platform if device.device_kind == device.platform else f"{device.platform} ({device.device_kind})"
