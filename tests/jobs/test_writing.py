"""Outputs never harm a file, and say how to make them again."""

import datetime
import errno
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import jaxtail as jt
from jaxtail.numerics.whole_files import written_whole


def test_two_threads_leave_one_whole_file(tmp_path):
    together = threading.Barrier(2)

    def write(letter):
        with written_whole(tmp_path / "out") as file:
            for _ in range(3):
                file.write(letter * 100_000)
                together.wait(10)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(write, (b"a", b"b")))
    assert [path.read_bytes() for path in tmp_path.iterdir()] in ([b"a" * 300_000], [b"b" * 300_000])


def test_a_full_disk_names_the_file_and_leaves_nothing(tmp_path):
    with pytest.raises(OSError, match=r"No space.*out\.xlsx"), written_whole(tmp_path / "out.xlsx"):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    assert not list(tmp_path.iterdir())


def test_a_read_only_file_is_refused(tmp_path, refused):
    (tmp_path / "signed.html").touch(0o444)
    assert "read-only" in refused("analyze", "--example", "danish", "--report", tmp_path / "signed.html")


@pytest.mark.exhaustive
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_one_line_and_no_file(number, tmp_path):
    code = f"""
import os, signal, sys, jaxtail.cli.main as command
signal.signal(signal.SIGINT, signal.default_int_handler)
os.fsync = lambda _: os.kill(os.getpid(), {int(number)})
sys.argv[1:] = "analyze --example danish --method hill --k 100 --sweep out.csv".split()
command.script()
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr, list(tmp_path.iterdir())) == (130, "jaxtail: interrupted\n", [])


def test_ctrl_c_while_jax_is_imported_leaves_one_line(tmp_path):
    code = """
import importlib.metadata, os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda event, about: event == "import" and about[0] == "jax" and os.kill(os.getpid(), signal.SIGINT))
importlib.metadata.entry_points(group="console_scripts")["jaxtail"].load()()
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (130, "jaxtail: interrupted\n")


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
def test_the_call_repeats_the_quote_and_its_file_is_safe_from_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = pd.DataFrame({"Year": 2016 + np.arange(200) % 10, "Gross\nloss": jt.datasets.danish()[:200]})
    rows.to_csv("in.csv", index=False)
    terms = {"exposure": pd.Series(1.05 ** np.arange(11), range(2016, 2027)), "inflation": np.float64(0.02)}
    layer, reading = jt.Layer(5.0, 10.0, reinstatements=[1.0]), {"column": "Gross\nloss", "date": "Year"}
    for quoted in (
        jt.quote(rows["Gross\nloss"], [layer], years=rows.Year, model=jt.Pareto(1.5), **terms),
        jt.quote(jt.read_claims("in.csv", **reading).between(2018), layer, **terms),
        jt.quote("in.csv", layer, until=datetime.date(2024, 12, 31), **reading, **terms),
    ):
        assert eval(quoted._provenance.facts["Call"], {"jt": jt}).to_dict() == quoted.to_dict()

    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(ValueError, match="overwrite an input"):
        quoted.to_excel(tmp_path / "in.csv")


def test_a_layer_too_narrow_for_single_precision_is_warned_of(dtype, recwarn):
    jt.layer_cost(jt.Pareto(2.0), jt.Layer(1e6, 0.01))
    assert any("too narrow" in str(warning.message) for warning in recwarn) == (dtype == np.float32)


@pytest.mark.exhaustive
def test_a_gpd_without_a_maximum_names_a_remedy():
    with pytest.raises(ValueError, match=r"no interior maximum.*drop model="):
        jt.quote(np.linspace(1, 2, 60) ** 0.1, "1:2", rate=5, model="gpd", k=10, replicates=0)
