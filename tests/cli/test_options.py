"""An option is declared once, and each side names it in its own way."""

import ast
import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import jaxtail as jt
from jaxtail.cli.main import _parser
from tests.released import cases

SOURCES = {path: path.read_text("utf-8") for path in Path(jt.__file__).parent.rglob("*.py")}


def test_no_flag_is_spelt_outside_the_command_line():
    outside = "\n".join(text for path, text in SOURCES.items() if path.parent.name != "cli")
    # But for two labels of rows in the released workbook, by which a user's formulas may look them up.
    assert re.findall(r"--(?!xla)[a-z][\w -]*", outside) == ["--prior pareto", "--model gpd"]


def test_every_option_in_a_message_exists():
    steps = jt.read_claims, jt.quote, jt.analyze, jt.experience, jt.develop
    keywords = {name for step in steps for name in inspect.signature(step).parameters}
    calls = [node for text in SOURCES.values() for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Call)]
    first_arguments = [call.args[0] for call in calls if getattr(call.func, "id", "") == "Option"]
    named = {argument.value for argument in first_arguments if isinstance(argument, ast.Constant)}
    assert len(named) > 30
    assert named <= keywords


def test_every_flag_has_its_line_of_the_docstring():
    (commands,) = (action.choices for action in _parser()._actions if action.dest == "command")
    for parser in commands.values():
        assert "further options" not in parser.format_help()
        flags = {flag for action in parser._actions for flag in action.option_strings}
        assert set(re.findall(r"--[a-z-]+", " ".join(action.help for action in parser._actions))) <= flags


@pytest.mark.exhaustive
def test_the_flags_do_not_need_the_docstrings():
    command = [sys.executable, "-OO", "-m", "jaxtail", "price", "--help"]
    assert "--reporting-threshold" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_notes_and_warnings_name_keywords_in_python_and_flags_in_a_command(tmp_path, monkeypatch, run):
    monkeypatch.chdir(tmp_path)
    cases.write_inputs()
    quotation = jt.quote(
        "listing.csv", "1m:3m", column="Loss", date="Year", where="Line=Fire", since=2018, replicates=0
    )
    flags = "--column Loss --date Year --where Line=Fire --since 2018 --replicates 0 --layer 1m:3m"
    in_command = run("price", "listing.csv", *flags.split())[1]
    for keyword in ("inflation", "reporting_threshold", "where", "since", "open"):
        assert f"{keyword}=" in str(quotation)
        assert f"--{keyword.replace('_', '-')}" in in_command
    assert "--" not in str(quotation) + str(quotation.to_dict())
    assert not re.search(r"[a-z]=", in_command)


def test_a_users_text_is_never_taken_for_an_option():
    with pytest.raises(ValueError, match="no column '--limit must'"):
        jt.read_claims({"Loss": [1.0, 2.0]}, column="--limit must")
