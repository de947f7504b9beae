"""The largest files that are read."""

ROWS = 20_000_000
BYTES = 4 * 10**9
COLUMNS = 2000
GROUPS = 10_000
LINE_BYTES = 2**20


class TooLarge(ValueError):
    """The input is past a limit."""


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise TooLarge(f"the input has more than {limit:,} {what}, which is the limit; split it, or use the library")
