import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.cli.test_renewal import write
from tests.sample.test_bounds import within_bounds
from tests.series.test_clusters import clustered

pytestmark = pytest.mark.exhaustive


def test_at_most_gets_a_method_that_honours_it(as_json, refused, tmp_path, rng):
    x, censored, top = within_bounds(rng, rng.random(800) ** -0.6)
    listing = write(tmp_path / "x.csv", "Paid,Reserve,Open", x, np.where(censored, top, x), censored * 1)
    command, sample = (
        (listing, "--column", "Paid", "--at-most", "Reserve"),
        jt.prepare(x, censored, at_most=np.where(censored, top, x)),
    )
    result = as_json("analyze", *command, "--censored", "Open", "--report", tmp_path / "x.html")
    assert (result["method"], result["warnings"]) == ("hill", [])
    assert_allclose(result["xi"], jt.hill(sample, result["k"]).xi)
    assert "needs --censored" in refused("analyze", *command)
    command += ("--censored", "Open")
    assert "the methods that can are hill, gpd" in refused("analyze", *command, "--method", "auto")
    price = as_json("price", *command, "--threshold", 2, "--rate", 10, "--layer", "3:9", "--replicates", 0)
    assert_allclose(price["annual_cost"], 10 * jt.layer_cost(jt.hill(sample, threshold=2.0), 3, 6), rtol=1e-6)


def test_clusters_in_time_are_warned_of_and_can_be_reduced_to_their_peaks(as_json, refused, tmp_path, rng):
    series, days = clustered(rng, 3000), np.datetime64("2010-01-01") + np.arange(3000).astype("m8[D]")

    def command(values, dates):
        order = np.argsort(values)
        return (
            "analyze",
            write(tmp_path / "x.csv", "Day,Flow", dates[order], values[order]),
            "--column",
            "Flow",
            "--date",
            "Day",
        )

    assert "cluster in time" in as_json(*command(series, days))["warnings"][-1]
    result = as_json(*command(series, days), "--decluster", 5, "--threshold", 3)
    clusters = jt.decluster(series, 3.0, 5)
    assert_allclose([result["n"], result["xi"]], [clusters.count, jt.hill(clusters, threshold=3.0).xi])
    # Independent values, which the file sorts within each day.
    assert as_json(*command(rng.permutation(series), days[np.arange(3000) // 50]))["extremal_index"] > 0.85
    assert "not only years" in refused(*command(series, np.arange(3000) // 300 + 2010), "--decluster")
