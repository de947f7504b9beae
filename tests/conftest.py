import json

import jax
import numpy as np
import pytest

import jaxtail as jt
from jaxtail.cli.flags import spelt
from jaxtail.cli.main import _keywords, main
from jaxtail.numerics.options import Command, running_command


@pytest.fixture(params=[np.float64, np.float32], ids=["float64", "float32"])
def dtype(request):
    """Runs a test with jax_enable_x64 on and off."""
    with jax.enable_x64(request.param == np.float64):
        yield request.param


@pytest.fixture
def rng():
    return np.random.default_rng(20260)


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
    """Reads a file's content with the command's options. An error names their flags."""

    def load(content, *options):
        (tmp_path / "x").write_bytes(content.encode() if isinstance(content, str) else content)
        keywords = _keywords(["analyze", str(tmp_path / "x"), *options])
        del keywords["command"], keywords["json"], keywords["pool"]
        token = running_command.set(Command("", spelt))
        try:
            return jt.read_claims(**keywords)
        finally:
            running_command.reset(token)

    return load
