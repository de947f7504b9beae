"""The `jaxtail` command: its arguments, and how it fails."""

import argparse
import gc
import io
import json
import os
import re
import sys
from collections.abc import Sequence
from typing import NoReturn

import jax

from jaxtail import __version__
from jaxtail.cli import analyze, price
from jaxtail.files.claims import printable
from jaxtail.jobs.display.provenance import typed_as
from jaxtail.numerics.cache import enable_cache
from jaxtail.numerics.option_names import OptionError

_COMMANDS = {"analyze": analyze, "price": price}
_EXAMPLES = """examples:
  jaxtail analyze --example danish
  jaxtail analyze claims.xlsx --column Incurred --report tail.html
  jaxtail price claims.csv --layer 5m:20m --rate 12"""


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
    for name, module in _COMMANDS.items():
        command = commands.add_parser(
            name,
            help=module.SUMMARY,
            description=module.SUMMARY,
            epilog=module.EXAMPLES,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        module.add_arguments(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Returns 0, or 1 for unusable input; bad arguments exit with 2."""
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _parser()
    keywords = {name: value for name, value in vars(parser.parse_args(words)).items() if value is not None}
    if not keywords.keys() & {"data", "example", "profile"}:
        parser.error("one of the arguments FILE, --example and --profile is required")
    job, prints_json = _COMMANDS[keywords.pop("command")].JOB, keywords.pop("json")
    jax.config.update("jax_enable_x64", True)
    try:
        with typed_as(words):
            result = job(**keywords)
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False) if prints_json else result)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except KeyboardInterrupt:
        return 130
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        return _fail(error.with_flags if isinstance(error, OptionError) else str(error))
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and not re.search("RESOURCE_EXHAUSTED|out of memory", str(error), re.I):
            raise
        return _fail("there is not enough memory for so many claims")
    return 0


def script() -> NoReturn:
    """`main` as a process of its own, which keeps its compiled programs for the next run."""
    # Imports and tracing make many objects that live on. Visiting them, at the exit too, would take half a second.
    gc.freeze()
    gc.set_threshold(200_000)
    enable_cache()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    code = main()
    gc.freeze()
    sys.exit(code)


def _fail(message: str) -> int:
    print(f"jaxtail: error: {printable(message)}", file=sys.stderr)
    return 1
