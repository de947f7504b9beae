"""Whatever state the cache is in, a process gets the right answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt

pytestmark = [pytest.mark.exhaustive, pytest.mark.skipif(jax.__version_info__ < (0, 10, 2), reason="there is no cache")]
CODE = """
import sys, jax, jaxtail as jt
jax.config.update("jax_enable_x64", True)
jt.enable_cache(sys.argv[1])
traced = []
jax.monitoring.register_event_duration_secs_listener(lambda *_, fun_name="", **__: traced.append(fun_name))
print(float(jt.hill(jt.datasets.danish(), 100).xi), "_chosen_k" in traced)
"""


def start(cache, source=Path(jt.__file__).parents[1]):
    settings = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "true"}
    return subprocess.Popen([sys.executable, "-c", CODE, cache], env=settings, cwd=source, stdout=subprocess.PIPE)


def was_traced(process, factor=1):
    xi, traced = process.communicate()[0].split()
    logs = np.log(np.sort(jt.datasets.danish())[-101:])
    assert_allclose(float(xi), factor * np.mean(logs[1:] - logs[0]), rtol=1e-12)
    return traced == b"True"


def test_a_shared_damaged_unwritable_or_stale_cache(tmp_path):
    cache = tmp_path / "cache"
    assert any([was_traced(process) for process in (start(cache), start(cache))])  # noqa: C419
    assert not was_traced(start(cache))

    (entry,) = (cache / "programs").iterdir()
    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 1
    entry.write_bytes(content)
    assert [was_traced(start(cache)) for _ in range(2)] == [True, False]

    newer = shutil.copytree(Path(jt.__file__).parent, tmp_path / "jaxtail") / "tail" / "hill.py"
    newer.write_text(newer.read_text("utf-8").replace("Estimate(exposure /", "Estimate(2 * exposure /"), "utf-8")
    assert was_traced(start(cache, tmp_path), factor=2)

    # Permissions would not stop an administrator, but a file in the folder's place does.
    shutil.rmtree(cache / "programs")
    (cache / "programs").touch()
    assert was_traced(start(cache))
