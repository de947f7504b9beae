"""A progress bar for long work, on a terminal only."""

import contextlib
import sys
from collections.abc import Callable, Iterator

_SECONDS_BEFORE_IT_SHOWS = 1.0


@contextlib.contextmanager
def progress(label: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yields a function to call with each amount of work done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from tqdm import tqdm

    options = {"unit": f" {unit}", "unit_scale": total > 9999, "delay": _SECONDS_BEFORE_IT_SHOWS, "leave": False}
    with tqdm(desc=label, total=total or None, **options) as bar:
        yield bar.update
