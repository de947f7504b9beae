import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from experiments.real_losses import __main__ as command
from experiments.real_losses import league
from experiments.real_losses.portfolios import Design, Population, populations

LOSSES = np.sort(np.random.default_rng(0).lognormal(0, 1.5, 20_000))[::-1]
POPULATION = Population("lognormal", Design(1, 250), LOSSES)


def test_the_conditions_censor_30_percent_and_hide_the_losses_below_a_deductible():
    censored, cut = (POPULATION.samples(40, 0, condition) for condition in ("censored", "deductibles"))
    assert_allclose(censored["censored"].mean(), 0.3, atol=0.02)
    assert np.all(cut["x"] > cut["truncated_below"])
    for columns in (censored, cut):
        curve = jt.product_limit(jt.prepare(**{name: column.ravel() for name, column in columns.items()}))
        assert_allclose(curve.sf(np.quantile(LOSSES, [0.5, 0.9])), [0.5, 0.1], rtol=0.12)


def test_files_of_one_publisher_are_held_out_together_and_bad_ones_refused(tmp_path):
    for name in ("norfire", "freMPL", "mine"):
        np.savetxt(tmp_path / f"{name}.csv", LOSSES[:600], header="loss")
    found = list(populations(tmp_path, (Design(1, 60), Design(1, 250))))
    assert [(each.source, each.design.n) for each in found] == [("CASdatasets", 60), ("mine", 60), ("CASdatasets", 60)]
    np.savetxt(tmp_path / "zeros.csv", [0, 1], header="loss")
    with pytest.raises(ValueError, match="positive amounts"):
        list(populations(tmp_path, ()))


def test_the_figures_of_a_cell():
    e = np.e
    figures = league._figures(*np.array([[e, 1 / e], [e**0.5, e**-2], [e**2, e], [1.5, 0.7]]))
    assert_allclose(list(figures.values()), [1, 0, 0.5, (1.5 + 20 + 3) / 2, np.sqrt(0.17), 1.1], atol=1e-12)


@pytest.mark.exhaustive
def test_the_league_runs_on_a_folder_and_the_default_beats_the_rules_on_a_lognormal(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(command, "LEAGUE_DESIGNS", (Design(1, 250),))
    np.savetxt(tmp_path / "lognormal.csv", LOSSES, header="loss")
    command.main([str(tmp_path), "--replicates", "40", "--conditions", "complete"])
    row = next(line for line in capsys.readouterr().out.splitlines() if line.startswith("| fit_tail |"))
    assert float(row.split("|")[2]) < 0.85
