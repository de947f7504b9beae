"""Runs the examples of the chapters, and puts their output and pictures into the pages.

As a hook of mkdocs it does so for the site. `python docs/run_examples.py [PAGE ...]` does so for the files themselves.
"""

import contextlib
import io
import multiprocessing
import os
import re
import shlex
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

DOCS = Path(__file__).parent
_ACCEPTED = re.compile(r"(?<=<!-- accepted claims -->\n).*?(?=<!-- end -->)", re.DOTALL)
_FLAGS = re.compile(r"(<!-- flags of (\w+) -->\n).*?(?=<!-- end -->)", re.DOTALL)
# A Python block with the output that follows it, or a command with its output.
_EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n.*?^```\n)?|^```console\n\$ (?P<command>.*?[^\\])\n.*?^```\n",
    re.DOTALL | re.MULTILINE,
)


def _accepted_claims() -> str:
    """A row for each group of functions that accept the same claims."""
    from jaxtail.sample.accepted import ACCEPTED

    kinds = {"censored": "Censored", "at_most": "Within bounds", "truncated_below": "Truncated below"}
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, accepts in ACCEPTED.items():
        cells = ["yes" if accepts.honours(kind) else "" for kind in (*kinds, "truncated_above")]
        if accepts.needs_truncated_above:
            cells[-1] = "needed"
        groups.setdefault(tuple(cells), []).append(f"`{name}`")
    rows = [["Function", *kinds.values(), "Truncated above"], ["---"] * (len(kinds) + 2)]
    rows += [[", ".join(names), *cells] for cells, names in groups.items()]
    return "\n" + "".join(f"| {' | '.join(row)} |\n" for row in rows) + "\n"


def _flags(marker: re.Match) -> str:
    """A table for each group of a command's own flags; or for "both", of those with which both read their claims."""
    import jaxtail as jt
    from jaxtail.cli.main import _parser
    from jaxtail.numerics.options import options_declared

    (commands,) = (action.choices for action in _parser()._actions if action.dest == "command")
    tables: dict[str, dict[str, str]] = {}
    for parser in commands.values() if marker[2] == "both" else [commands[marker[2]]]:
        for group in parser._action_groups[2:]:
            for action in group._group_actions:
                if (action.dest in options_declared(jt.read_claims)) == (marker[2] == "both"):
                    flag = f"{action.option_strings[0]} {action.metavar or 'NAME' * bool(action.choices)}".strip()
                    meaning = re.sub(r"--[a-z-]+", r"`\g<0>`", action.help.replace("%%", "%").replace("*", "\\*"))
                    if action.choices and not all(f'"{choice}"' in meaning for choice in action.choices):
                        meaning += f" One of {', '.join(f'`{choice}`' for choice in action.choices)}."
                    tables.setdefault(group.title.capitalize(), {})[flag.replace("|", " or ")] = meaning
    return (
        marker[1]
        + "".join(
            f"\n| {title} | Meaning |\n|---|---|\n"
            + "".join(f"| `{flag}` | {meaning} |\n" for flag, meaning in rows.items())
            for title, rows in tables.items()
        )
        + "\n"
    )


def _with_output(page: Path) -> tuple[str, dict[str, bytes]]:
    """The page with fresh output, and the pictures that it saved."""
    from jaxtail.cli.main import main

    names: dict[str, Any] = {"__name__": "__main__"}

    def run(example: re.Match) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if example["code"]:
                exec(compile(example["code"], page, "exec"), names)
            elif main(shlex.split(example["command"].replace("\\\n", ""))[1:]):
                raise RuntimeError(f"{page.name}: a command failed")
        if re.search(r"\bnan\b", output := printed.getvalue()):
            raise RuntimeError(f"{page.name} prints a NaN:\n{output}")
        if example["command"]:
            return f"```console\n$ {example['command']}\n{output}```\n"
        return f"```python\n{example['code']}```\n" + f"\n```text\n{output}```\n" * bool(output)

    os.environ["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = _FLAGS.sub(_flags, _ACCEPTED.sub(_accepted_claims(), page.read_text("utf-8")))
        text = _EXAMPLE.sub(run, text)
        return text, {f"images/{path.name}": path.read_bytes() for path in Path().glob("*.png")}


def fresh_files(pages: list[Path]) -> dict[str, bytes]:
    """By their path under docs/. Each page has a process of its own, as it may change JAX's settings."""
    # The longest start first, so that the two processes end together.
    texts = {page: page.read_text("utf-8") for page in DOCS.rglob("*.md")}
    with_examples = [page for page, text in texts.items() if _EXAMPLE.search(text) or _FLAGS.search(text)]
    pages = [page.resolve() for page in pages or sorted(with_examples, key=lambda page: -page.stat().st_size)]
    files = {}
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for page, (text, pictures) in zip(pages, pool.map(_with_output, pages), strict=True):
            files |= {page.relative_to(DOCS.resolve()).as_posix(): text.encode()} | pictures
    return files


def on_files(files: Any, config: Any) -> Any:
    # mkdocs loads this file under a name that another process could not import.
    sys.path.insert(0, str(DOCS))
    import run_examples

    for path, content in run_examples.fresh_files([]).items():
        files.get_file_from_path(path).content_bytes = content
    return files


if __name__ == "__main__":
    for name, fresh in fresh_files([Path(argument) for argument in sys.argv[1:]]).items():
        (DOCS / name).write_bytes(fresh)
