import numpy as np
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose

import jaxtail as jt

DANISH = jt.datasets.danish()


@pytest.fixture(autouse=True)
def draw_and_close():
    yield
    for number in pyplot.get_fignums():
        pyplot.figure(number).canvas.draw()
    pyplot.close("all")


def test_the_hill_plot_shows_the_path_its_band_and_the_chosen_k():
    fit = jt.hill(DANISH)
    ax = jt.plot.hill(DANISH, k=100, level=0.9)
    assert_allclose(ax.lines[0].get_xydata().T, [fit.k, fit.xi])
    assert_allclose(ax.collections[0].get_paths()[0].vertices[:, 1].max(), fit.interval(0.9)[1].max())
    assert ax.lines[1].get_xdata()[0] == 100
    assert jt.plot.path(fit, ax) is ax


@pytest.mark.exhaustive
def test_the_stability_plot_is_against_the_threshold():
    fit = jt.gpd(DANISH)
    assert_allclose(jt.plot.gpd_stability(fit).lines[0].get_xydata().T, [fit.threshold, fit.xi])


def test_the_mean_excess_equals_its_definition():
    u, excess = jt.plot.mean_excess(DANISH).lines[0].get_data()
    assert_allclose(excess, [np.mean(DANISH[point < DANISH] - point) for point in u])


def test_the_qq_plot_has_the_slope_of_the_uncensored_law(rng):
    x, limit = rng.random(20_000) ** -0.5, rng.random(20_000) ** -0.5
    sample = jt.prepare(np.minimum(x, limit), x > limit)
    ax = jt.plot.pareto_qq(sample, fit=jt.hill(sample, 5000))
    for line in ax.lines:
        assert_allclose(np.polyfit(line.get_xdata(), np.log(line.get_ydata()), 1)[0], 0.5, atol=0.04)
    assert len(ax.lines[0].get_xdata()) <= 4000


def test_a_fit_at_one_k_makes_no_path():
    with pytest.raises(ValueError, match="several k"):
        jt.plot.hill(jt.hill(DANISH, 100))


def test_the_uncensored_share():
    loss, _, censored = jt.datasets.lossalae()
    k, share = jt.plot.uncensored_share(loss, censored=censored).lines[0].get_data()
    assert_allclose(share, (np.cumsum(~censored[np.lexsort([~censored, -loss])])[:-1]) / k)


@pytest.mark.exhaustive
def test_a_true_model_lies_on_truncated_claims_in_every_plot(rng):
    law, x = jt.LogNormal(0.0, 1.0), rng.lognormal(size=20_000)
    sample = jt.prepare(x[x > 1], truncated_below=1.0)
    claims, model = jt.plot.survival(sample, {"$true$": law}).lines
    assert_allclose(np.interp(claims.get_xdata(), *model.get_data()), claims.get_ydata(), atol=0.015)
    assert_allclose(*(column[100:] for column in jt.plot.qq(sample, law).lines[0].get_data()), rtol=0.08)
    assert_allclose(jt.plot.transformed_density(sample, law).patches[0].get_data().values, 1, atol=0.25)


def test_the_exponential_qq_plot_is_straight_for_exponential_claims(rng):
    for line in jt.plot.exponential_qq(rng.exponential(3, 20_000)).lines:
        assert_allclose(np.polyfit(*line.get_data(), 1)[0], 3, rtol=0.1)


def test_the_gertensgarbe_curves_are_mann_and_kendalls_and_cross_at_a_change(rng):
    gaps = np.append(rng.random(150), 1 + 30 * np.sort(rng.random(50)))
    upwards, downwards, crossing = jt.plot.gertensgarbe(np.cumsum(np.append(1, gaps))).lines
    rising = sum(earlier < later for place, later in enumerate(gaps) for earlier in gaps[:place])
    assert_allclose(
        [upwards.get_ydata()[-1], downwards.get_ydata()[0]], (rising - 200 * 199 / 4) / np.sqrt(200 * 199 * 405 / 72)
    )
    assert 10 < crossing.get_xdata()[0] <= 50


def test_the_tvar_against_its_level():
    ax = jt.plot.tail_value_at_risk({"a": jt.Pareto(2.0), "b": jt.Pareto(0.9)})
    level, tvar = ax.lines[0].get_data()
    assert_allclose([tvar, ax.lines[1].get_ydata()], np.outer([2, 1], (1 - level) ** -0.5))
    assert "infinite" in ax.lines[2].get_label()


def test_the_crossover_is_where_the_tail_fit_stays_nearer():
    tail, model, truth = jt.Pareto(2.0, 1.1), jt.Pareto(2.1), jt.Pareto(2.0)
    # The tail's density is 21% too high throughout, and the model's falls below 79% of the truth here.
    assert_allclose(jt.plot.crossover(tail, model, truth).lines[2].get_xdata()[0], (1.05 / 0.79) ** 10, rtol=0.02)
    assert jt.crossover(model, tail, truth) == np.inf


@pytest.mark.exhaustive
@pytest.mark.filterwarnings("ignore:the claims contradict")
def test_the_plots_of_a_covariate(rng):
    y, x = rng.lognormal(size=(2, 4000))
    whole = jt.conditional_density(y, x, prior=None)
    deductible = np.where(rng.random(4000) < 0.5, 1.0, 0.0)
    part = jt.conditional_density(y, x, prior=None, truncated_below=deductible, where=y > deductible)
    shares = jt.plot.exposure(part, reference=whole).collections[0].get_array()
    assert_allclose([shares[3, 30:70].mean(), shares[85, 30:70].mean()], [0.5, 1], atol=0.15)
    assert jt.plot.exposure(part).collections[0].get_array().max() < 4000
    assert_allclose(np.sort(jt.plot.conditional_quantiles(whole).collections[0].get_offsets()[:, 1]), np.sort(y))
    assert_allclose(
        jt.plot.joint_density(jt.joint_density(np.column_stack([y, x]))).collections[0].get_array(), 1, atol=0.45
    )


def test_a_batch_gets_a_panel_for_each_sample_and_windows_a_band_over_time():
    x = jt.datasets.danish()[:200]
    groups = jt.prepare(x, by=["a"] * 120 + ["b"] * 79 + ["lone"])
    panels = jt.plot.hill(groups).figure.axes
    assert [panel.get_title() for panel in panels] == ["a", "b", "lone"]
    assert np.allclose(panels[1].lines[0].get_ydata(), jt.hill(x[120:199]).xi)
    assert not panels[2].axison

    fits = jt.hill(jt.prepare(x, window=100), k=20)
    assert np.array_equal(jt.plot.path(fits).lines[0].get_xydata(), np.c_[np.arange(99, 200), fits.xi])
