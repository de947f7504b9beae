import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from experiments.__main__ import main
from experiments.config import read_config
from experiments.studies import STUDIES, kernel_errors, operational_risk
from experiments.studies.shifted_power import shifted_power_pdf
from experiments.tables import cell

ROOT = Path(__file__).parents[2]
CONFIGS = sorted((ROOT / "configs").glob("*.toml"))


def test_each_study_has_a_config():
    assert sorted(read_config(path, quick=False).study for path in CONFIGS) == sorted(STUDIES)


@pytest.mark.exhaustive
@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_the_quick_version_writes_tables_figures_and_verdicts(config, tmp_path):
    assert main([str(config), "--quick", "--out", str(tmp_path)]) == 0
    folder = tmp_path / f"{config.stem}-quick"
    report = (folder / "report.md").read_text("utf-8")
    assert "Published claim" in report
    assert "±" in report
    assert {path.suffix for path in folder.iterdir()} >= {".csv", ".png"}


@pytest.mark.exhaustive
def test_a_killed_run_resumes_with_nothing_lost_and_the_same_result(tmp_path):
    config = tmp_path / "study.toml"
    config.write_text(f"study = 'quantile_intervals'\n{SMALL}")
    process = subprocess.Popen([sys.executable, "-m", "experiments", config, "--out", tmp_path / "a"], cwd=ROOT)
    try:
        while not (saved := list(tmp_path.glob("a/*/steps/*/*.npz"))) and process.poll() is None:
            time.sleep(0.02)
    finally:
        process.kill()
        process.wait()
    stamps = {path: path.stat().st_mtime_ns for path in saved}
    assert stamps
    assert not (tmp_path / "a/study/report.md").exists()
    for folder in "ab":
        main([str(config), "--out", str(tmp_path / folder)])
    assert {path: path.stat().st_mtime_ns for path in saved} == stamps
    assert (tmp_path / "a/study/report.md").read_bytes() == (tmp_path / "b/study/report.md").read_bytes()


SMALL = "n = 300\nreplicates = 10\ndraws = 100\nlevel = 0.9\nks = [50, 100, 200]\nq = [0.99, 0.999]\ndanish_ks = [50]\n"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replicates = 1000", "replicats = 1000", "did you mean 'replicates'"),
        ("sizes = [20]", "size = [20]", "unknown key in quick 'size'"),
        ("{ sizes = [100, 500", "{ sises = [100, 500", "unknown key in fire"),
        ("replicates = 1000", "", "'replicates' is missing"),
        ("replicates = 1000", "replicates = '9'", "must be of type int"),
        ("replicates = 1000", "replicates = 0", "must be positive"),
        ('"corrected_densities"', '"corrected"', "unknown study"),
        ("[quick]", "[quick", "line"),
    ],
)
def test_a_bad_config_is_one_line(old, new, message, tmp_path, capsys):
    config = tmp_path / "bad.toml"
    config.write_text((ROOT / "configs/corrected_densities.toml").read_text().replace(old, new))
    with pytest.raises(SystemExit, match="2"):
        main([str(config), "--out", str(tmp_path)])
    assert message in capsys.readouterr().err


def test_the_error_measures_equal_quadrature():
    truth, other = stats.lognorm(0.5), stats.gamma(4, scale=0.3)
    x, weights = kernel_errors.integration_grid(1.0, 1000)

    def gap(x):
        return other.pdf(x) - truth.pdf(x)

    def total(function):
        return integrate.quad(function, 0, 30, limit=200)[0]

    def excess(x):
        return truth.mean() * stats.norm.sf(2 * np.log(x) - 0.5) - other.mean() * stats.gamma.sf(x, 5, scale=0.3)

    def below(x):
        return truth.mean() - other.mean() - excess(x)

    squares = [total(lambda x: gap(x) ** 2), total(lambda x: (x * gap(x)) ** 2)]
    squares += [total(lambda x, inner=inner: inner(x) ** 2 * truth.pdf(x)) for inner in (below, excess)]
    found = kernel_errors.errors(other.pdf(x), truth.pdf(x), x, weights, np.array([30.0]))
    assert_allclose(found, [total(lambda x: abs(gap(x))), *np.sqrt(squares)], rtol=1e-3)


def test_the_shifted_power_estimate_is_a_density_near_the_truth(rng):
    x, weights = kernel_errors.integration_grid(1.0, 1000)
    estimate = jax.jit(shifted_power_pdf)(np.sort(rng.lognormal(0, 1, 2000)), x)
    assert_allclose(estimate @ weights, 1, atol=0.01)
    assert abs(estimate - stats.lognorm(1).pdf(x)) @ weights < 0.08


def test_pooled_lines_are_their_mixture():
    lines = [stats.lognorm(1), stats.lomax(1.5)]
    law, rate = operational_risk.pooled([line.sf(operational_risk.GRID) for line in lines], [1.0, 3.0])
    x = np.array([0.5, 7.0, 900.0])
    assert_allclose(rate * law.sf(x), lines[0].sf(x) + 3 * lines[1].sf(x), rtol=2e-3)


def test_a_cell_shows_the_figure_its_error_and_the_printed_one():
    assert [cell(0.18213, 0.0012, 0.1821), cell(1624.4, 31.0, np.nan)] == ["0.182 ± 0.001 (0.1821)", "1,624 ± 31"]
