import io
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.files import progress
from jaxtail.numerics.whole_files import written_whole

DANISH = jt.datasets.danish()
HOSTILE = "=<script>$x^$\x1b[31m"
GROUPS = np.where(np.arange(len(DANISH)) == 7, "lone", np.where(np.arange(len(DANISH)) % 2, "b", HOSTILE))


@pytest.fixture
def grouped(tmp_path):
    pd.DataFrame({"<i>loss": DANISH, "line": GROUPS}).to_csv(tmp_path / "x.csv", index=False)
    return tmp_path / "x.csv"


@pytest.mark.exhaustive
def test_each_group_equals_the_library_and_a_failed_one_says_why(as_json, grouped):
    result = as_json("analyze", grouped, "--by", "line")
    hostile, second, lone = result["groups"]
    assert (result["format_version"], hostile["group"], lone["xi"]) == (1, HOSTILE, None)
    assert "too few claims" in lone["error"]
    for part, x in ((result, DANISH), (second, DANISH[GROUPS == "b"])):
        fit = jt.fit_tail(x)
        assert_allclose([part["xi"], *part["quantiles"][2]["interval"]], [fit.xi, *fit.quantile_interval(0.999)])


@pytest.mark.exhaustive
def test_the_report_the_plot_and_the_sweep_keep_text_as_text(run, grouped, tmp_path):
    files = "--report", tmp_path / "r.html", "--sweep", tmp_path / "s.csv", "--plot", tmp_path / "p.png"
    code, out, err = run("analyze", grouped, "--by", "line", *files)
    page, sweep = (tmp_path / "r.html").read_text(), pd.read_csv(tmp_path / "s.csv")
    assert (code, err) == (0, "")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert not any(text in page for text in ("<script", "<i>", "http:", "https:", "\x1b"))
    assert "\x1b" not in out
    assert "Claims of 263.3 or more" in page
    assert page.count("<img ") == 7
    assert page.index("Read this first") < page.index("The answer") < page.index("&lt;script&gt;")
    assert f"<td>{jt.fit_tail(np.sort(DANISH)[:-1]).xi:.3f}</td>" in page
    assert sweep.group.dropna().iloc[0].startswith("'=")
    assert_allclose(sweep.xi[sweep.group.isna()], jt.hill(DANISH).xi)


@pytest.mark.exhaustive
def test_an_ill_posed_question_is_put_in_plain_words(run, tmp_path):
    np.savetxt(tmp_path / "x.txt", np.minimum(DANISH, 20))
    out = run("analyze", tmp_path / "x.txt", "--quantile", 0.99, "--quantile", 0.999, "--quantile", 0.999999)[1]
    assert "Warning: claims pile up" in out
    assert "far beyond the data" in out


def test_outputs_never_replace_the_input_or_each_other(refused, grouped, tmp_path):
    before = grouped.read_bytes()
    (tmp_path / "link.csv").symlink_to(grouped)
    assert "would overwrite" in refused("analyze", grouped, "--sweep", tmp_path / "link.csv")
    assert "same file" in refused("analyze", grouped, "--sweep", tmp_path / "a", "--report", tmp_path / "a")
    assert "does not exist" in refused("analyze", grouped, "--report", tmp_path / "no" / "r.html")
    assert grouped.read_bytes() == before


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def interrupted():
        with written_whole(tmp_path / "out") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "out").write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_SECONDS_BEFORE_IT_SHOWS", 0)
    with progress.progress("Reading", 10, "rows") as advance:
        advance(5)
    assert ("Reading" in screen.getvalue()) == terminal
