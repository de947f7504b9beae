import subprocess
import sys
from pathlib import Path

import pytest

_VARIED_WORK = """
import pathlib, sys, warnings, numpy as np, jaxtail as jt
from jaxtail.numerics import memory_maps
warnings.simplefilter("ignore")
count = lambda: pathlib.Path("/proc/self/maps").read_bytes().count(b"\\n")
jt.hill(x := jt.datasets.danish(), 10)
limit = count() + 600
pathlib.Path("limit").write_text(str(round(limit / memory_maps._SHARE_IN_USE)))
memory_maps._MOST_MAPS, memory_maps._SECONDS_BETWEEN_COUNTS = pathlib.Path("limit"), 0
counts = []
for n in (200, 900, 2000):
    for estimator in (jt.fit_tail, jt.epd):
        estimator(x[:n])
        counts.append(count())
print(max(counts) <= limit, np.diff(counts).min() < 0, np.isfinite(jt.fit_tail(x[:200]).xi))
"""


@pytest.mark.exhaustive
@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="only Linux has the limit")
def test_programs_are_freed_before_the_limit(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", _VARIED_WORK], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.split() == ["True"] * 3
