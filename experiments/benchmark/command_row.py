"""The contest of the command line, as a whole process."""

import json
import os
import subprocess
import sys
import tempfile
from importlib import resources

import jaxtail as jt
from experiments.benchmark.timing import Contest

# What Python runs for the installed command. `python -m jaxtail` imports more slowly.
COMMAND = "-c", "from _jaxtail_launcher import launch; launch()"


def _process(*arguments: str, **environment: str) -> str:
    command = [sys.executable, *arguments]
    return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True).stdout


def whole_process(cached: bool) -> Contest:
    """Without `cached`, every run starts from an empty compilation cache, as a user's first does."""
    claims, kept = str(resources.files("jaxtail.sample") / "data" / "danish.csv"), tempfile.TemporaryDirectory()

    def ours() -> float:
        with tempfile.TemporaryDirectory() as empty:
            cache = kept.name if cached else empty
            return json.loads(_process(*COMMAND, "analyze", claims, "--json", JAX_COMPILATION_CACHE_DIR=cache))["xi"]

    expected = float(jt.fit_tail(jt.datasets.danish()).xi)
    return Contest(ours, lambda: _process("-c", "import jax; jax.numpy.zeros(1)"), lambda a, _: abs(a - expected), 1e-9)
