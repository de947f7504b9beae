"""A batch gives what each of its samples gives alone."""

import tracemalloc

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxtail as jt
from tests.helpers import compilations, exhaustive, filtered_claims, slope

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
KEY = jax.random.key(0)


def book(kind="complete", sizes=(150, 90, 240), seed=0):
    rng = np.random.default_rng(seed)
    x, columns = filtered_claims(rng, sum(sizes), kind)
    return x, columns, rng.permutation(np.repeat(list("bacdefgh"[: len(sizes)]), sizes))


def figures(result):
    if isinstance(result, jt.TailFit):
        return np.array([result.xi, result.se, result.threshold, result.mass, result.status])
    return np.hstack([np.ravel(leaf) for leaf in jax.tree.leaves(result)])


ESTIMATORS = {
    "hill": ("censored below", lambda data, **c: jt.hill(data, 40, **c)),
    "hill at every k": ("complete", jt.hill),
    "hill at thresholds": ("complete", lambda data: jt.hill(data, threshold=[1.5, 2.0, 2.5])),
    "fit_tail": ("complete", jt.fit_tail),
    "gpd": ("censored", lambda data, **c: jt.gpd(data, [30, 50], **c)),
    "gpd at every k": ("complete", jt.gpd),
    "moment": ("censored", lambda data, **c: jt.moment(data, 40, **c)),
    "generalized_hill": ("complete", jt.generalized_hill),
    "epd": ("complete", lambda data: jt.epd(data, 40, "estimate")),
    "censored_epd": ("censored", lambda data, **c: jt.censored_epd(data, 40, **c)),
    "bayes_hill": ("censored", lambda data, **c: jt.bayes_hill(data, 40, **c)),
    "bounded_hill": ("complete", lambda data: jt.bounded_hill(data, 40)),
    "truncated_hill": ("above", lambda data, **c: jt.truncated_hill(data, 40, **c)),
    "gardes_stupfler": ("above", lambda data, **c: jt.gardes_stupfler(data, 40, **c)),
    "upper_bound_test": ("complete", lambda data: jt.upper_bound_test(data, 40)),
    "pareto_posterior": ("complete", lambda data: jt.pareto_posterior(KEY, data, 40, 20)),
    "select_k": ("complete", jt.select_k),
    "fit": ("censored", lambda data, **c: jt.fit(jt.LogNormal, data, **c)),
}


@pytest.mark.parametrize("name", [exhaustive(name, when=not name.startswith("hill")) for name in ESTIMATORS])
def test_each_sample_gives_what_it_gives_alone(name):
    kind, estimator = ESTIMATORS[name]
    x, columns, labels = book(kind)
    results = estimator(jt.prepare(x, by=labels, **columns))
    assert len(results) == 3
    for result, label in zip(results, "abc", strict=True):
        alone = estimator(x[labels == label], **{name: own[labels == label] for name, own in columns.items()})
        assert_allclose(figures(result), figures(alone), rtol=1e-7)


def test_windows_are_those_of_a_literal_loop(rng, dtype):
    x, days = rng.random(400) ** -0.5, pd.date_range("2020-01-01", periods=400)
    windows = jt.prepare(pd.Series(x, days).iloc[::-1], window=100, step=7)
    ends = np.arange(400, 99, -7)[::-1]
    logs = np.array([np.log(np.sort(x[end - 100 : end]))[::-1] for end in ends])
    fits = jt.hill(windows, k=20)
    assert fits.xi.dtype == dtype
    assert_allclose(fits.xi, logs[:, :20].mean(1) - logs[:, 20], rtol=1e-5)
    assert_array_equal(fits.to_dict()["group"], days.to_numpy()[ends - 1])
    assert jt.prepare(x, window=399).labels.tolist() == [398, 399]


@pytest.mark.parametrize("estimator", [jt.hill, exhaustive(jt.gpd), exhaustive(jt.moment)])
@pytest.mark.parametrize(("window", "step"), [(200, 1), (200, 7), (15, 1)])
def test_windows_that_share_their_tops_give_what_separate_samples_give(rng, estimator, window, step):
    x = np.round(rng.pareto(1.5, 900) + 1, 1)
    x[300:520], x[600:640:2] = 2.0, 50.0
    windows = jt.prepare(x, window=window, step=step, where=(where := rng.random(900) > 0.05))
    ends = windows.labels + 1
    apart = jt.prepare([x[end - window : end] for end in ends], where=[where[end - window : end] for end in ends])
    for k in (10, [3, 14], 5 + np.arange(len(ends)) // 100):
        assert_allclose(figures(estimator(windows, k)), figures(estimator(apart, k)), rtol=1e-7, atol=1e-9)
    assert_allclose(estimator(windows[::-3], 10).xi, estimator(windows, 10).xi[::-3], atol=1e-9)


def test_labels_of_any_kind_are_sorted():
    x = np.arange(1.0, 7)
    frame = pd.DataFrame({"line": list("bbaaba"), "year": [2, 1, 1, 1, 2, 1], "loss": x})
    assert jt.prepare(x, by=frame[["line", "year"]]).labels.tolist() == [("a", 1), ("b", 1), ("b", 2)]
    assert jt.prepare(x, by=[frame.line, frame.year]).n.tolist() == [3, 1, 2]
    for by in (frame.line, frame.line.astype("category"), pl.Series(list("bbaaba")), list("bbaaba")):
        assert jt.prepare(x, by=by)[0].values.tolist() == [6, 4, 3]
    ranked = pd.Categorical(frame.line, ["b", "z", "a"], ordered=True)
    assert jt.prepare(x, by=ranked).labels.tolist() == ["b", "a"]
    for batch in (frame.groupby("line").loss, jt.read_claims(frame, column="loss", by="line")):
        assert jt.hill(batch, 1).to_dict()["group"].tolist() == ["a", "b"]
        assert jt.prepare(batch)[1].values.tolist() == [5, 2, 1]


def test_a_matrix_a_list_and_a_dict_are_batches(rng):
    rows = rng.random((3, 50)) ** -0.5
    expected = [jt.hill(row, 10, censored=row > 3).xi for row in rows]
    for data, flags in ((rows, rows > 3), (list(rows), list(rows > 3))):
        assert_allclose(jt.hill(data, 10, censored=flags).xi, expected)
    assert jt.hill({"z": rows[0], "y": rows[1, :20]}, 10).labels.tolist() == ["z", "y"]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"by": ["a", None, "b", "b"]}, "missing.*position 1"),
        ({"by": [1.0, np.nan, 2, 2]}, "missing.*position 1"),
        ({"by": pd.array(["a", pd.NA, "b", "b"])}, "missing.*position 1"),
        ({"by": ["a", 1, "b", "b"]}, "mixes"),
        ({"by": "line"}, "a label for each"),
        ({"by": list("aabb"), "window": 2}, "either"),
        ({"window": 5}, "at most the length"),
        ({"step": 2}, "needs window"),
    ],
)
def test_a_bad_batch_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        jt.prepare([1.0, 2.0, 3.0, 4.0], **keywords)


def test_a_small_group_gets_a_status_and_spoils_nothing():
    x, _, labels = book(sizes=(150, 1, 5, 30))
    x[labels == "d"] = 2.0
    groups = jt.prepare(x, by=labels)
    with pytest.warns(jt.NaNWarning, match="TOO_FEW.*first such sample is a"):
        fits = jt.hill(groups, 10)
    assert fits.to_dict()["status"].tolist() == ["TOO_FEW", "OK", "INVALID_K", "TOO_TIED"]
    assert_allclose(fits.xi[1], jt.hill(x[labels == "b"], 10).xi)
    assert groups[3].values.tolist() == [2.0] * 30
    assert [line.split()[0] for line in repr(fits).splitlines()[2:6]] == list("abcd")


def test_each_sample_may_have_its_own_k_and_each_claim_its_own_opinion(rng):
    x, columns, labels = book("censored")
    groups, opinions = jt.prepare(x, by=labels, **columns), rng.uniform(0.3, 0.9, len(x))
    fits = jt.expert_hill(groups, np.array([20, 30, 40]), opinions)
    is_b = labels == "b"
    alone = jt.expert_hill(x[is_b], 30, opinions[is_b], censored=columns["censored"][is_b])
    assert_allclose([fits.xi[1], jt.expert_hill(groups[1], 30, opinions).xi], alone.xi)
    assert jt.hill(groups, [20, 30, 40]).xi.shape == (3, 3)


def test_other_labels_and_sizes_compile_nothing():
    x, _, labels = book()
    traced = jax.jit(lambda groups: jt.hill(groups, 20).xi)
    expected = jt.hill(jt.prepare(x, by=labels), 20).xi
    assert_allclose(traced(jt.prepare(x, by=labels)), expected)
    other, _, other_labels = book(sizes=(100, 200, 50, 77))
    with compilations() as compiled:
        assert_allclose(np.asarray(traced(jt.prepare(x, by=[-ord(label) for label in labels])))[::-1], expected)
        jt.hill(jt.prepare(other, by=other_labels), 25)
    assert not compiled


def test_a_gradient_passes_through_a_batch_with_a_bad_claim():
    x, _, labels = book()
    direction = x * np.random.default_rng(1).normal(size=len(x)) * (labels != "a")
    spoilt = np.where(np.arange(len(x)) == np.argmax(labels == "a"), np.nan, x)

    def total(x):
        fits = jt.hill(jt.prepare(x, by=labels), 20)
        return jnp.nansum(fits.xi), fits.status

    gradient, status = jax.jit(jax.grad(total, has_aux=True))(spoilt)
    assert status.tolist() == [jt.Status.NOT_FINITE, 0, 0]
    assert_allclose(gradient @ direction, slope(lambda x: total(x)[0], x, direction), rtol=1e-5)


def test_one_huge_group_does_not_multiply_the_memory(rng):
    labels = np.append(np.zeros(60_000, int), np.arange(1, 1001).repeat(20))
    x = rng.random(len(labels)) ** -0.5
    jt.hill(jt.prepare(x, by=labels)).to_dict()
    tracemalloc.start()
    fits = jt.hill(jt.prepare(x, by=labels))
    table, shown, at_five = fits.to_dict(), repr(fits), fits.at(5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()

    # One padded column would take 480 MB.
    assert peak < 60e6
    assert len(table["xi"]) == len(x) - 1001
    assert "59999" in shown
    alone = jt.hill(x[labels == 7])
    assert_allclose(table["xi"][table["group"] == 7], alone.xi)
    assert_allclose([at_five.xi[7], fits[7].xi[4], fits[[7, 0]].xi[0, 4]], alone.xi[4])


def test_a_batch_that_was_padded_by_hand_gives_its_samples_and_a_long_table(rng):
    x, lengths = rng.random((2, 50)) ** -0.5, np.array([30, 50])
    fits = jax.vmap(lambda x, used: jt.hill(x, where=used))(x, np.arange(50)[None] < lengths[:, None])
    assert_allclose(fits[0].xi, jt.hill(x[0, :30]).xi)
    assert np.bincount(fits.to_dict()["group"]).tolist() == [29, 49]
    assert jt.hill(x[0], 5)
    with pytest.raises(TypeError, match="one sample"):
        jt.hill(x[0], 5)[0]


def test_a_sample_without_a_fit_shows_its_own_claims():
    batch = jt.prepare([1.0, 3.0, 2.0, 3.0], [0, 1, 0, 0], [0.5, 1.5, 0.5, 2.5], by=["a", "b", "a", "b"])
    assert batch[1].status == jt.Status.TOO_TIED
    own = batch[1].values, batch[1].censored, batch[1].truncated_below, batch[1].rows
    assert [column.tolist() for column in own] == [[3, 3], [True, False], [1.5, 2.5], [1, 3]]


def test_a_statistic_never_sees_padding(rng):
    x = jt.datasets.danish()[:200]
    expected = jt.bootstrap(KEY, lambda s: s.values.mean(), x[x < 10], 50)
    assert_allclose(expected.estimate, x[x < 10].mean())
    chosen = jt.bootstrap(KEY, lambda s: s.values.mean(), x, 50, where=x < 10)
    assert_allclose(chosen.replicates, expected.replicates)
    assert_allclose(jt.bootstrap(KEY, lambda s: s.values.mean(), jt.prepare(x, by=x >= 10), 50)[0].se, expected.se)

    traced = jax.jit(lambda where: jt.bootstrap(KEY, lambda s: s.values.mean(), x, 50, where=where))(x < 10)
    assert traced.failed == 50


@pytest.mark.parametrize("block", [None, 5])
def test_under_a_traced_where_only_the_figures_that_the_rows_left_out_would_change_are_nan(block):
    x = jt.datasets.danish()[:200]

    def figures(s):
        return {
            "median": jnp.median(s.values),
            "share": jnp.mean(s.values > 2),
            "largest": s.values[0],
            "xi": jt.hill(s, 30).xi,
        }

    run = jax.jit(lambda where: jt.bootstrap(KEY, figures, x, 50, where=where, block=block))
    traced, concrete = run(x < 10), jt.bootstrap(KEY, figures, x, 50, where=x < 10, block=block)
    assert traced.failed == {"median": 50, "share": 50, "largest": 0, "xi": 0}
    assert np.isnan(traced.estimate["median"])
    assert_allclose(traced.replicates["xi"], concrete.replicates["xi"])
    assert not any(run(x > 0).failed.values())


def test_a_bootstrap_of_a_batch_takes_one_program_and_keeps_its_samples_independent():
    x, _, labels = book(sizes=(150, 90, 240, 5))
    with compilations() as compiled:
        result = jt.bootstrap(KEY, lambda s: jt.hill(s, 21).xi, jt.prepare(x, by=labels), 400)
    assert compiled.count("jit(on_one)") == 1
    alone = jt.bootstrap(KEY, lambda s: jt.hill(s, 21).xi, x[labels == "c"], 400)
    assert_allclose(result[2].replicates, alone.replicates)
    assert result.to_dict()["failed"].tolist() == [0, 0, 0, 400]
    assert abs(np.corrcoef(result.replicates[:, :2].T)[0, 1]) < 0.15


@pytest.mark.exhaustive
def test_a_resample_of_blocks_keeps_its_order_in_time():
    steps = jt.bootstrap(KEY, lambda s: jnp.diff(s.series), np.arange(100.0), 20, block=10).replicates
    assert np.all(np.delete(steps, np.s_[9::10], 1) % 100 == 1)
    result = jt.bootstrap(KEY, lambda s: jt.extremal_index(s, 20.0).theta, jt.datasets.rain(), 40, block=365)
    assert_allclose(result.estimate, 0.71434, rtol=1e-4)
    assert abs(result.replicates.mean() - 0.714) < 0.05
    with pytest.raises(ValueError, match="under block="):
        jt.bootstrap(KEY, lambda s: jt.extremal_index(s, 20.0).theta, jt.datasets.rain())


@pytest.mark.exhaustive
def test_automatic_fits_of_any_size_stack():
    fits = [jt.fit_tail(jt.datasets.danish()[:n]) for n in (100, 2000)]
    stacked = jax.tree.map(lambda *leaves: jnp.stack(leaves), *fits)
    assert_allclose(stacked.quantile(0.995), [fit.quantile(0.995) for fit in fits])
