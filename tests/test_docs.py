"""The README's example runs. Those of the manual run when the site is built."""

import re
from pathlib import Path

import pytest

README = Path(__file__).parent.parent / "README.md"


@pytest.mark.exhaustive
def test_the_readmes_code_runs_and_prints_only_numbers_that_exist(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (code,) = re.findall(r"^```python\n(.*?)^```", README.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    exec(compile(code, "README.md", "exec", dont_inherit=True), {"__name__": "__main__"})
    printed = capsys.readouterr().out
    assert "Expected cost per year" in printed
    assert not re.search(r"\bnan\b", printed)
