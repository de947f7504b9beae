"""Dates and tables of years in `jaxtail price`, and series in `jaxtail analyze`."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from tests.cli.test_renewal import write
from tests.series.test_clusters import clustered
from tests.series.test_in_time import literal_peaks

pytestmark = pytest.mark.exhaustive

ALL_YEARS = range(2016, 2027)
_RNG = np.random.default_rng(5)
DAYS = pd.Timestamp("2016-01-01") + pd.to_timedelta(np.linspace(0, 3652, 200).round(), "D")
YEARS = DAYS.year.to_numpy()
LOSSES = np.round(5e5 * _RNG.random(200) ** -0.6)


def burning_cost(times, factors=1.0, exposure=10.0):
    return np.clip(LOSSES * 1.05 ** (2026.5 - times) * factors - 1e6, 0, 2e6).sum() / exposure


@pytest.fixture
def command(tmp_path):
    def command(dates=YEARS, *options, **tables):
        listing = write(tmp_path / "claims.csv", "Date,Loss", dates, LOSSES)
        for name, (header, *columns) in tables.items():
            options += f"--{name.replace('_', '-')}", write(tmp_path / f"{name}.csv", header, *columns)
        inflation = () if "index" in tables else ("--inflation", "5%")
        return (
            "price",
            listing,
            "--column",
            "Loss",
            "--date",
            "Date",
            "--layer",
            "1m:3m",
            "--replicates",
            0,
            *inflation,
            *options,
        )

    return command


def remarks(result):
    return "\n".join(result["warnings"] + result["notes"])


def test_dates_in_each_form_give_the_same_burning_cost(as_json, refused, command):
    of_days = burning_cost(YEARS + (DAYS.day_of_year.to_numpy() - 0.5) / (365 + DAYS.is_leap_year))
    sas = (DAYS - pd.Timestamp("1960-01-01")).days
    forms = [
        (DAYS.strftime("%y-%m-%d"), (), of_days),
        (sas, ("--date-epoch", 1960), of_days),
        ([f"{year}/{year - 1999}" for year in YEARS], ("--as-of", "2026/27"), burning_cost(YEARS + 0.5)),
        ([f"{year - 14}-{year - 2013:02}" for year in YEARS], ("--as-of", 2012), burning_cost(YEARS + 0.5)),
    ]
    for dates, options, expected in forms:
        assert_allclose(as_json(*command(dates, *options))["layers"][0]["burning_cost"], expected)
    assert "--date-epoch" in refused(*command(sas, "--as-of", 2026))


def test_treaty_years(as_json, command):
    result = as_json(*command(DAYS.date, "--year-starts", "07-01", "--since", "2016-01-01", "--until", "2025-12"))
    assert [year["claims"] for year in result["years"]] == np.bincount(YEARS - (DAYS.month < 7) - 2015).tolist()
    assert_allclose([year["exposure"] for year in result["years"]], [182 / 366, *[1] * 9, 184 / 365])


@pytest.mark.parametrize(
    ("placeholder", "option"), [("1970-01-01", "--since"), ("0", "--since"), ("2099-12-31", "--until")]
)
def test_a_placeholder_names_its_row_and_the_way_out(as_json, refused, command, placeholder, option):
    dates = np.where(np.arange(200) == 90, placeholder, DAYS.strftime("%Y-%m-%d"))
    year = 2016 if option == "--since" else 2025
    error = refused(*command(dates))
    assert "row 92: " in error
    assert f"{option} {year}" in error
    result = as_json(*command(dates, option, year))
    assert (result["n"], len(result["years"])) == (199, 10)


@pytest.mark.parametrize(
    "keys", [("year", 2025, 2024, 2023), ("year", 25, 24, 23), ("age", 1, 2, 3), ("Months", 12, 24, 36)]
)
def test_development_by_year_or_age(as_json, command, keys):
    table = f"{keys[0]},amount,source", keys[1:], (1.5, 1.25, 1.1), "abc"
    factors = np.select([YEARS == 2025, YEARS == 2024, YEARS == 2023], [1.5, 1.25, 1.1], 1)
    result = as_json(*command(development=table))
    assert_allclose(result["layers"][0]["burning_cost"], burning_cost(YEARS + 0.5, factors))
    assert "not used: the column 'source'" in remarks(result)
    # To leave the latest year out makes the others no younger.
    earlier = as_json(*command(YEARS, "--until", 2024, "--as-of", 2026, development=table))
    assert_allclose(earlier["years"][-1]["factor"], 1.25 * 1.05**2)


def test_tables_that_hold_something_else_are_named(as_json, refused, command):
    assert "yearly rates" in refused(*command(index=("year,trend rate", ALL_YEARS, [3.5, 10.0, *[5.0] * 9])))
    assert "call their column 'age'" in refused(*command(development=("year,amount", (1, 2), (1.5, 1.2))))
    assert "--exposure has a gap: it lacks 2016" in refused(
        *command(exposure=("year,exposure", ALL_YEARS[1:], [1] * 10))
    )
    warnings = {
        "--premium": {"exposure": ("year,GNPI", ALL_YEARS, [7] * 11)},
        "ends with 2025": {"exposure": ("year,exposure", ALL_YEARS[:-1], [7] * 10)},
        "shares of the ultimate": {"development": ("year,amount", (2025, 2024), (0.667, 0.8))},
    }
    for message, tables in warnings.items():
        assert message in " ".join(as_json(*command(**tables))["warnings"])


def test_a_table_without_numbers_or_with_a_stray_row_is_refused(refused, command):
    assert "no numbers under 'amount'" in refused(*command(development=("year,amount", ALL_YEARS, [""] * 11)))
    message = refused(*command(exposure=("year,exposure", [*ALL_YEARS, "soon"], [1] * 12)))
    assert "row 13" in message
    assert "--where" not in message


def test_premium_measures_exposure_and_gives_a_rate(as_json, command):
    premiums = [2e7 * 1.05 ** (year - 2016) for year in ALL_YEARS]
    result = as_json(*command(premium=("Year,GNPI,Rate change", ALL_YEARS, premiums, ["", *["0%"] * 9, "25%"])))
    (layer,) = result["layers"]
    assert_allclose(layer["burning_cost"], burning_cost(YEARS + 0.5, exposure=12.5))
    assert_allclose(
        [layer["rate_on_premium"], result["subject_premium"]], [layer["premium"] / premiums[-1], premiums[-1]]
    )


def test_a_reporting_threshold_for_each_year(as_json, refused, command):
    thresholds = np.linspace(3e5, 5e5, 10)
    result = as_json(*command(reporting_threshold=("year,threshold", ALL_YEARS[:-1], thresholds)))
    assert_allclose([year["threshold"] for year in result["years"]], thresholds * 1.05 ** np.arange(10, 0, -1))
    error = refused(*command(reporting_threshold=("year,threshold", ALL_YEARS[:-1], 2 * thresholds)))
    assert "rows " in error
    assert "below its year's --reporting-threshold" in error


def test_a_table_may_be_a_data_frame():
    table = pd.DataFrame({"year": ALL_YEARS, "exposure": 2.0 ** np.arange(11)})
    quotation = jt.quote(LOSSES, "1m:3m", years=YEARS, exposure=table, replicates=0)
    assert_allclose(quotation.tables["years"]["exposure"], 2.0 ** np.arange(-10, 0))


@pytest.mark.parametrize(
    ("changes", "blamed"),
    [
        ({2019: 10}, "2019 is unusual"),
        ({2019: 0.1}, "2019 is unusual"),
        ({2025: 6}, "2025 seems incomplete"),
        ({2016: 6}, "2016 seems incomplete"),
    ],
)
def test_a_warning_blames_the_right_year(as_json, command, changes, blamed):
    exposure = "year,exposure", ALL_YEARS, [changes.get(year, 1) for year in ALL_YEARS]
    warnings = as_json(*command(YEARS, "--reporting-threshold", 1, exposure=exposure))["warnings"]
    assert [warning.partition(":")[0] for warning in warnings if warning[:2] == "20" or "in number" in warning] == [
        blamed
    ]


def test_many_reinstatements_are_counted():
    layers = [jt.Layer(1e6, 2e6, reinstatements=prices) for prices in ([0.0] * 20, [1.0, 1.0, 0.0])]
    text = str(jt.quote(LOSSES, layers, rate=1, replicates=0))
    assert "20 free reinstatements" in text
    assert "reinstatements: 2 at 100%, then 1 free" in text


def test_a_series_is_declustered_in_time(as_json, rng, tmp_path):
    values, hours = np.round(clustered(rng, 2000), 4), pd.date_range("2021-01-01", periods=2000, freq="h")
    kept = rng.permutation(np.flatnonzero(values > 1.5))
    listing = write(tmp_path / "gauge.csv", "Time,Level", hours[kept], values[kept])
    for run in (3, "3h"):
        result = as_json(
            "analyze", listing, "--column", "Level", "--date", "Time", "--threshold", 2, "--decluster", run
        )
        assert (result["n"], result["clusters"]["run"]) == (len(literal_peaks(values, 2, 3)), 3)
        assert "3 hours" in result["describes"]
