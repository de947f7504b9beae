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

pytestmark = pytest.mark.exhaustive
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


def in_a_process(code, folder, *arguments, **settings):
    settings = os.environ | {"JAX_ENABLE_COMPILATION_CACHE": "true"} | settings
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], env=settings, cwd=folder, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


UPGRADED_AFTER_IMPORT = """
import pathlib, jaxtail as jt
file = pathlib.Path("jaxtail/tail/hill.py")
file.write_text(file.read_text("utf-8").replace("Estimate(exposure /", "Estimate(2 * exposure /"), "utf-8")
import jax
jax.config.update("jax_enable_x64", True)
jt.enable_cache("cache")
jt.hill(jt.datasets.danish(), 100)
"""


def test_an_upgrade_after_the_import_leaves_no_old_program(tmp_path):
    shutil.copytree(Path(jt.__file__).parent, tmp_path / "jaxtail")
    in_a_process(UPGRADED_AFTER_IMPORT, tmp_path)
    assert was_traced(start(tmp_path / "cache", tmp_path), factor=2)


def test_the_key_describes_a_package_in_a_zip_file(tmp_path):
    from jaxtail.numerics import fingerprint

    source = shutil.copytree(Path(jt.__file__).parent, tmp_path / "source" / "jaxtail")
    archive = shutil.make_archive(tmp_path / "package", "zip", source.parent)
    code = f"""
import sys
sys.path.insert(0, sys.argv[1])
from jaxtail.numerics import fingerprint
assert ".zip" in fingerprint.__file__ and fingerprint.is_unchanged()
assert fingerprint.SOURCE == {fingerprint.SOURCE!r}
"""
    in_a_process(code, tmp_path, archive)


AS_WITHOUT_THE_CACHE = """
import gc, pathlib, warnings, weakref, jax, numpy as np, jaxtail as jt
from jaxtail.numerics import compiling
before = dict(jax.config.values), warnings.showwarning, list(warnings.filters)
jt.enable_cache("cache")
assert before == (dict(jax.config.values), warnings.showwarning, list(warnings.filters))

claims = np.linspace(123456.0, 234567.0, 500, dtype=np.float32)
jax.jit(lambda k: jt.hill(claims, k).xi)(50)
assert not list(pathlib.Path("cache").iterdir())

assert not jt.Pareto(2.0).sample(jax.random.key(0), 5).committed
assert jt.Pareto(2.0).sample(jax.device_put(jax.random.key(0), jax.devices()[0]), 5).committed
for count in (20, 300, 500):
    jt.hill(claims[:count], 10), jt.moment(claims[:count], 10)
entries = list(pathlib.Path("cache/programs").iterdir())
assert 0 < sum(entry.stat().st_size for entry in entries) <= 300_000
assert len(entries) < len(compiling._store.loaded)
assert not any(claims[:2].tobytes() in entry.read_bytes() for entry in entries)

program = weakref.ref(next(filter(None, compiling._store.loaded.values())))
jax.clear_caches()
gc.collect()
assert program() is None
"""


def test_the_cache_keeps_no_claims_stays_small_and_leaves_jax_alone(tmp_path):
    source = str(Path(jt.__file__).parents[1])
    in_a_process(AS_WITHOUT_THE_CACHE, tmp_path, JAX_COMPILATION_CACHE_MAX_SIZE="300000", PYTHONPATH=source)


def test_a_users_disabled_passes_stay_disabled(monkeypatch, tmp_path):
    from jaxtail.numerics.store import _past_the_cache_of_jax

    monkeypatch.setenv("XLA_FLAGS", "--xla_disable_hlo_passes=algsimp,fusion --other")
    monkeypatch.setattr(jax, "config", type("Config", (), {"jax_compilation_cache_dir": None}))
    assert _past_the_cache_of_jax() is None
    jax.config.jax_compilation_cache_dir = str(tmp_path)
    assert _past_the_cache_of_jax()["xla_disable_hlo_passes"].startswith("algsimp,fusion,none-")
