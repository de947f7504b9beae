"""The Python blocks of each page run, in order, as one program. A block marked `py` is a fragment, and does not.

The guides run when the site is built.
"""

import re
import warnings
from pathlib import Path

import pytest
from matplotlib import pyplot

from tests.helpers import exhaustive

ROOT = Path(__file__).parent.parent
BLOCKS = {
    str(page.relative_to(ROOT)): blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
    if page.parent.name != "guides"
    if (blocks := re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE))
}


@pytest.mark.parametrize("page", [exhaustive(page, when=page != "README.md") for page in BLOCKS])
def test_the_code_runs_and_prints_only_numbers_that_exist(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if "warns here" in (ROOT / page).read_text("utf-8"):
        warnings.filterwarnings("ignore", "the claims contradict")
    try:
        exec(compile("\n".join(BLOCKS[page]), page, "exec", dont_inherit=True), {"__name__": "__main__"})
    finally:
        pyplot.close("all")
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)
    assert not re.search(r"\bnan\b", printed)
