"""The `jaxtail` command: its arguments, and how it fails."""

import argparse
import gc
import io
import json
import os
import re
import shlex
import signal
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import jax

from jaxtail.cli.flags import add_flags, spelt
from jaxtail.jobs.analysis.analyze import analyze
from jaxtail.jobs.quoting.quote import quote
from jaxtail.numerics.cache import enable_cache
from jaxtail.numerics.interpreter import with_room_to_trace
from jaxtail.numerics.options import Command, running_command
from jaxtail.numerics.tables import printable
from jaxtail.numerics.version import __version__

_EXAMPLES = """examples:
  jaxtail analyze --example danish
  jaxtail analyze claims.xlsx --column Incurred --report tail.html
  jaxtail price claims.csv --layer 5m:20m --rate 12"""
_PLACEHOLDERS = """C is a column's name or number. X is an amount, such as 250k or 2.5m.
X|C is an amount, a column's name, or #3 for the third column."""


class _Job(NamedTuple):
    """`left_out` are the keywords of `jt.read_claims` that it has no use for."""

    function: Callable[..., Any]
    summary: str
    examples: str
    left_out: tuple[str, ...]


_INTERRUPTED = 130
_JOBS = {
    "analyze": _Job(
        analyze,
        "Estimate how heavy the tail of the claims is, and their high quantiles.",
        """examples:
  jaxtail analyze --example danish
  jaxtail analyze claims.xlsx --sheet Fire --column Loss --report tail.html
  jaxtail analyze claims.csv --column loss --limit limit --by region --json
  jaxtail analyze claims.csv --method gpd --k 200 --sweep every_k.csv""",
        left_out=("sum_insured",),
    ),
    "price": _Job(
        quote,
        "Quote layers: their expected cost, premium and bad years, beside the burning cost.",
        """examples:
  jaxtail price claims.csv --layer 5m:20m --rate 12      the part of each loss from 5 to 20 million
  jaxtail price claims.csv --layer 15mxs5m --rate 12     the same layer
  jaxtail price claims.xlsx --column Incurred --date Date --inflation 5% --exposure exposure.csv \\
      --reporting-threshold 500k --layer 1m:3m --layer 3m:8m --reinstatements 100,50 --report quote.html
  jaxtail price --profile profile.csv --curve 3 --loss-ratio 60% --layer 5m:20m      without a listing""",
        left_out=("expert_xi",),
    ),
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jaxtail: error: {printable(message)} (see {self.prog} --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="jaxtail",
        description="Heavy-tailed losses: how heavy a tail is, and what it costs.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"jaxtail {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, job in _JOBS.items():
        command = commands.add_parser(
            name,
            help=job.summary,
            usage="%(prog)s FILE [options]",
            description=f"{job.summary}\n\n{_PLACEHOLDERS}",
            epilog=job.examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        formats = "CSV or other text, a workbook or Parquet, perhaps gzipped; - for a pipe."
        command.add_argument("data", nargs="?", metavar="FILE", help=formats)
        command.add_argument("--json", action="store_true", help="Print JSON.")
        add_flags(command, job.function, job.left_out)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 1 for unusable input; bad arguments exit with 2."""
    words = list(sys.argv[1:] if argv is None else argv)
    keywords = _keywords(words)
    job, prints_json = _JOBS[keywords.pop("command")].function, keywords.pop("json")
    jax.config.update("jax_enable_x64", True)
    # A heading is found with a space for its line break, which a report could not show.
    line = shlex.join(["jaxtail", *(re.sub(r"\s*[\r\n]\s*", " ", word) for word in words)])
    token = running_command.set(Command(line, spelt))
    try:
        result = job(**keywords)
        _print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if prints_json else str(result))
    except BrokenPipeError:
        # The reader has gone, as after `| head`.
        return 1
    except KeyboardInterrupt:
        print("jaxtail: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        return _fail(str(error))
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and not re.search("RESOURCE_EXHAUSTED|out of memory", str(error), re.I):
            raise
        return _fail("there is not enough memory for so many claims")
    finally:
        running_command.reset(token)
    return 0


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except OSError as error:
        # Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        error.filename = "standard output"
        raise


def _keywords(words: list[str]) -> dict[str, Any]:
    """Those that were given. Bad arguments exit with 2."""
    parser = _parser()
    keywords = {name: value for name, value in vars(parser.parse_args(words)).items() if value is not None}
    if not keywords.keys() & {"data", "example", "profile"}:
        parser.error("one of the arguments FILE, --example and --profile is required")
    if keywords["command"] == "price" and "layers" not in keywords:
        parser.error("the following arguments are required: --layer")
    if keywords.keys() >= {"data", "example"}:
        parser.error("argument --example: not allowed with argument FILE")
    if keywords.keys() >= {"k", "threshold"}:
        parser.error("argument --threshold: not allowed with argument --k")
    return keywords


def script() -> NoReturn:
    """`main` as a process of its own, which keeps its compiled programs for the next run."""
    # Imports make many objects that live on. Visiting them would take half a second.
    gc.freeze()
    gc.enable()
    # A request to stop then unwinds as Ctrl-C does, which removes any file that is half written.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    enable_cache()
    # JAX would fill the same folder with a second copy of each program, and without a bound.
    jax.config.update("jax_enable_compilation_cache", False)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    # All is written and flushed by then. Python would free each program in turn, and wait for a thread that compiles.
    os._exit(with_room_to_trace(main))


def _fail(message: str) -> int:
    print(f"jaxtail: error: {printable(message)}", file=sys.stderr)
    return 1
