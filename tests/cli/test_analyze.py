import re
import subprocess
import sys

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.helpers import filtered_claims


@pytest.fixture
def claims_file(tmp_path):
    path = tmp_path / "claims.csv"
    np.savetxt(path, np.column_stack(jt.datasets.lossalae()), "%d", ",", header="loss,alae,open", comments="")
    return path


@pytest.mark.exhaustive
def test_the_process_analyses_the_danish_losses():
    command = [sys.executable, "-m", "jaxtail", "analyze", "--example", "danish"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    for expected in ("2,167 claims", "Threshold", "99.9% quantile", "Device: "):
        assert expected in done.stdout


def test_the_json_equals_the_library(as_json, claims_file):
    result = as_json("analyze", claims_file, "--column", "loss", "--censored", "open", "--k", 100)
    loss, _, censored = jt.datasets.lossalae()
    fit = jt.hill(loss, 100, censored=censored)
    assert (result["n"], result["n_censored"], result["k"], result["threshold"]) == (1500, 34, 100, fit.threshold)
    assert_allclose([result["xi"], *result["xi_interval"]], [fit.xi, *fit.interval()])
    last = result["quantiles"][-1]
    assert_allclose([last["value"], *last["interval"]], [fit.quantile(last["q"]), *fit.quantile_interval(last["q"])])


@pytest.mark.exhaustive
def test_a_quantile_below_the_threshold_is_the_claims_own(as_json, run):
    arguments = "analyze", "--example", "danish", "--k", 100, "--quantile", 0.5
    row = as_json(*arguments)["quantiles"][0]
    assert (row["value"], row["observed"]) == (None, np.median(jt.datasets.danish()))
    assert re.search(r"50% quantile +1.778 +the claims' own", run(*arguments)[1])


@pytest.mark.parametrize("prior", ["losses", "pareto"])
@pytest.mark.exhaustive
def test_the_prior_and_the_check_are_the_librarys(as_json, prior):
    losses, result = jt.datasets.danish(), as_json("analyze", "--example", "danish", "--prior", prior)
    fit = jt.fit_tail(losses, prior)
    assert (result["prior"], result["infinite_mean"], result["warnings"]) == (prior, False, [])
    assert_allclose(
        [result["xi"], result["alpha"], *result["alpha_interval"][::-1]],
        [fit.xi, fit.alpha, *1 / np.array(fit.interval())],
    )
    for name, rows in result["check"].items():
        expected = getattr(jt.check_fit(fit, losses), name)
        assert_allclose(
            [[row["observed"], row["fitted"], *row["chance"]] for row in rows],
            np.transpose(jax.tree.leaves(expected)[1:5]),
        )


@pytest.mark.exhaustive
def test_a_contradiction_and_an_infinite_mean_are_said(run, tmp_path, rng):
    np.savetxt(tmp_path / "x.txt", rng.lognormal(0, 2, 2000))
    out = run("analyze", tmp_path / "x.txt", "--k", 1500)[1]
    assert re.search(r"Warning: the claims contradict the fit: the fit expects \d+ claims .* Compare the default", out)
    assert "infinite mean" in out


@pytest.mark.exhaustive
def test_the_output_says_which_losses_it_describes(run, tmp_path):
    np.savetxt(tmp_path / "x.txt", np.append(jt.datasets.danish()[:500], np.zeros(1500)))
    assert "75% of which are zero" in run("analyze", tmp_path / "x.txt", "--k", 100)[1]
    assert "as if no claim were open" in run("analyze", "--example", "lossalae", "--k", 100)[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "--column"),
        (("--column", "size"), "no column 'size'"),
        (("--column", "loss", "--censored", "alae"), "row 2"),
        (("--column", "loss", "--k", 5000), "between 1 and n - 1"),
        (("--column", "loss", "--k", "ten"), "--k"),
        (("--column", "loss", "--quantile", 99.5), "between 0 and 1"),
    ],
)
def test_bad_options_get_one_line(refused, claims_file, arguments, message):
    assert message in refused("analyze", claims_file, *arguments)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "No such file"), (b"loss\n1\nlots\n3\n", "row 3"), (b"loss\n" + b"4\n" * 5, "are equal")],
)
def test_bad_files_get_one_line(refused, tmp_path, content, message):
    if content is not None:
        (tmp_path / "x.csv").write_bytes(content)
    assert message in refused("analyze", tmp_path / "x.csv")


@pytest.mark.exhaustive
def test_methods_and_expert_opinion(as_json):
    loss, _, censored = jt.datasets.lossalae()
    arguments = "analyze", "--example", "lossalae", "--k", 100
    assert_allclose(as_json(*arguments, "--method", "moment")["xi"], jt.moment(loss, 100, censored=censored).xi)
    assert_allclose(as_json(*arguments, "--expert-xi", 0.4)["xi"], jt.expert_hill(loss, 100, 0.4, censored=censored).xi)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("side", "estimator"), [("below", jt.hill), ("above", jt.truncated_hill)])
def test_truncation_columns(as_json, tmp_path, rng, side, estimator):
    x, columns = filtered_claims(rng, 300, side)
    np.savetxt(tmp_path / "x.csv", np.column_stack([x, *columns.values()]), delimiter=",", header="x,t", comments="")
    result = as_json("analyze", tmp_path / "x.csv", f"--truncated-{side}", "t", "--k", 100)
    assert_allclose(result["xi"], estimator(x, 100, **columns).xi)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--method", "epd"), "cannot honour censored"),
        (("--method", "expert_hill"), "needs --expert-xi"),
        (("--prior", "pareto"), "--prior is for --method auto"),
        (("--expert-xi", -1), "finite and positive"),
        (("--truncated-below", 500), "below its own"),
    ],
)
def test_impossible_methods_get_one_line(refused, arguments, message):
    assert message in refused("analyze", "--example", "lossalae", "--k", 100, *arguments)
