import argparse
import json

import pytest

from jaxtail.app import analyze, claims
from jaxtail.app.cli import main


@pytest.fixture
def run(capsys):
    """Runs the command in this process, and gives its exit code, output and errors."""

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return run


@pytest.fixture
def as_json(run):
    def as_json(*arguments):
        code, out, err = run(*arguments, "--json")
        assert code == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    return as_json


@pytest.fixture
def refused(run):
    """Gives the one line with which the command fails."""

    def refused(*arguments):
        code, out, err = run(*arguments)
        assert (code != 0, out, len(err.splitlines())) == (True, "", 1)
        return err

    return refused


@pytest.fixture
def load(tmp_path):
    def load(content, *options):
        (tmp_path / "x").write_bytes(content.encode() if isinstance(content, str) else content)
        parser = argparse.ArgumentParser()
        analyze.add_arguments(parser)
        return claims.load(parser.parse_args([str(tmp_path / "x"), *options]))

    return load
