import csv
import hashlib
import re
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import jaxtail as jt
from experiments.__main__ import main
from experiments.config import read_config
from experiments.studies import STUDIES, kernel_errors, operational_risk
from experiments.studies.layer_validation import kolmogorov_smirnov
from experiments.studies.shifted_power import shifted_power_pdf
from experiments.tables import cell

ROOT = Path(__file__).parents[2]
CONFIGS = sorted((ROOT / "configs").glob("*.toml"))
# A printed cell of each study that has any: its table, row and column, and the Monte Carlo error of the difference over
# ours. Table 3.3 rests on one database, and so is twice as uncertain as our mean of four. Most of its cells do not
# reproduce, as docs/appendix/studies.md says; this is one that does.
PRINTED_CELLS = {
    "kernel_errors": ("errors", ("50", "L1", "CHL"), "70% Pareto", 1.1),
    "underreported_years": ("years", ("Ln",), "VaR", 2.3),
    "tail_errors": ("table_5.2", ("Weibull", "50"), "ML", 1.1),
    "corrected_densities": ("simple", ("Additive", "20"), "Joint", 1.1),
    "filtered_densities": ("fire", ("0%", "100", "2"), "Kernel", 1.2),
}


def test_a_config_of_the_first_format_keeps_its_saved_steps(tmp_path):
    config = tmp_path / "first.toml"
    config.write_text("study = 'filtered_densities'\nfiltered = [0.5]\nfire = { sizes = [100], replicates = 2 }\n")
    first = read_config(config, quick=False)
    shown = "Config(study='filtered_densities', seed=0, settings=Settings(filtered=[0.5], fire=Design(sizes=[100], "
    shown = f"({shown}replicates=2))), {jt.__version__!r}, {jax.__version__!r})"
    assert first.fingerprint == hashlib.sha256(shown.encode()).hexdigest()[:16]
    config.write_text(config.read_text().replace("2 }", "2, ise = 'all' }"))
    assert read_config(config, quick=False).fingerprint != first.fingerprint


def test_the_kolmogorov_smirnov_p_value_is_scipys(rng):
    for power in (1.0, 1.1, 1.2):
        draws = rng.random(400) ** power
        assert_allclose(kolmogorov_smirnov(draws), stats.kstest(draws, "uniform").pvalue, atol=0.005)


def test_each_study_has_a_config():
    assert sorted(read_config(path, quick=False).study for path in CONFIGS) == sorted(STUDIES)


@pytest.mark.exhaustive
@pytest.mark.parametrize("config", CONFIGS, ids=lambda path: path.stem)
def test_the_quick_version_writes_tables_figures_and_verdicts(config, tmp_path):
    assert main([str(config), "--quick", "--out", str(tmp_path), "--page", str(tmp_path / f"{config.stem}.md")]) == 0
    folder = tmp_path / f"{config.stem}-quick"
    report = (folder / "report.md").read_text("utf-8")
    assert "Published claim" in report
    assert "±" in report
    assert {path.suffix for path in folder.iterdir()} >= {".csv", ".png"}
    assert "](" + config.stem + "/" in (tmp_path / f"{config.stem}.md").read_text("utf-8")
    if config.stem in PRINTED_CELLS:
        table, start, column, errors = PRINTED_CELLS[config.stem]
        with (folder / f"{table}.csv").open(encoding="utf-8") as file:
            row = next(row for row in csv.DictReader(file) if tuple(row.values())[: len(start)] == start)
        ours, error, printed = (float(text.replace(",", "")) for text in re.findall(r"[\d.,]+", row[column]))
        assert abs(ours - printed) < 3 * errors * error < 0.75 * printed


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
