"""A clean listing, spoilt as loss runs are. Each must give the clean claims, or say what is wrong."""

import decimal
import io
import uuid

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyarrow import parquet

import jaxtail as jt
from jaxtail.files.cells.units import unit_named
from tests.files.writers import as_xls, as_xlsb, as_xlsx

pytestmark = pytest.mark.filterwarnings("ignore::jaxtail.TailWarning")
PLAIN = {"column": "Incurred", "date": "Year", "claim": "Claim"}
VALUED = PLAIN | {"valued": "Valued", "open": "Status"}


def listing(rng):
    years = np.sort(rng.integers(2016, 2026, count := rng.integers(100, 300)))
    amounts = np.round(4e5 * rng.random(count) ** -0.6)
    return pd.DataFrame({"Claim": [f"C{number:04}" for number in range(count)], "Year": years, "Incurred": amounts})


def valuations(rng):
    rows = []
    for claim, year, amount in listing(rng).itertuples(index=False):
        is_open = True
        for valued in range(year, 2026):
            rows.append((claim, year, valued, "open" if is_open else "closed", amount))
            if is_open:
                amount, is_open = round(amount * rng.lognormal(0.05, 0.2)), rng.random() > 0.4
    return pd.DataFrame(rows, columns=["Claim", "Year", "Valued", "Status", "Incurred"])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "run").write_bytes(content.encode() if isinstance(content, str) else content)
        return jt.read_claims(tmp_path / "run", **options)

    return read


def some(rows, rng, count=12):
    return np.isin(np.arange(len(rows)), rng.choice(len(rows), count, replace=False))


def as_parquet(rows, numbers):
    parquet.write_table(pa.Table.from_pandas(rows).set_column(0, "Claim", numbers), file := io.BytesIO())
    return file.getvalue()


def on_pages(rows, rng):
    pages = np.array_split(np.arange(len(rows)), rng.integers(2, 9))
    return "".join(f"Large losses\nPage {n}\n{rows.iloc[own].to_csv(index=False)}\n" for n, own in enumerate(pages))


def carried_forward(rows, rng, labels=("Carried forward", "Brought forward")):
    """The sum so far stands at the foot of each page but the last, and may stand at the head of the next."""
    parts = []
    for page in np.array_split(np.arange(len(rows)), rng.integers(3, 9)):
        so_far = rows.Incurred[: page[0]].sum()
        parts += [pd.DataFrame({"Claim": labels, "Incurred": so_far})] * bool(so_far) + [rows.iloc[page]]
    return pd.concat(parts).astype({"Year": "Int64"})


def with_a_row_of_units(rows, _):
    header, _, body = rows.assign(Incurred=rows.Incurred / 1000).to_csv(index=False).partition("\n")
    return f"{header}\n,,USD 000\n{body}"


def for_each_claimant(rows, rng):
    joined = rows.loc[rows.index.repeat(rng.choice([1, 2, 3], len(rows), p=[0.7, 0.25, 0.05]))]
    return joined.assign(Claimant=joined.groupby("Claim").cumcount())


def in_accounts(rows, rng):
    recovered = 20_000 * some(rows, rng)
    terms = {"Paid": rows.Incurred + recovered, "Case-reserve": 0 * recovered, "Recovery": recovered}
    written = {name: [f"$ {value:,.0f}" if value else "$ -" for value in own] for name, own in terms.items()}
    return rows[["Claim", "Year"]].assign(**written)


def in_covers(rows, rng):
    """Some claims have two equal parts."""
    first = rows.Incurred.where(some(rows, rng), 2000) / 2
    return pd.concat(
        [rows.assign(Incurred=first, Cover="Rent"), rows.assign(Incurred=rows.Incurred - first, Cover="Stock")]
    )


def as_movements(rows, _):
    return rows.assign(Incurred=rows.groupby("Claim").Incurred.diff().fillna(rows.Incurred))


def by_age(rows, in_a_year=12):
    ages = rows.assign(Valued=in_a_year * (rows.Valued - rows.Year + 1))
    return ages.pivot(index=["Claim", "Year"], columns="Valued", values="Incurred").add_prefix("Age ").reset_index()


def closed_covers_not_repeated(rows, _):
    first_cover = rows[rows.Valued < rows.Year + 2].assign(Incurred=1e5, Status="closed")
    return pd.concat([rows, first_cover])


# Each is the spoilt file, and the options that it needs.
READ_AS_CLEAN = {
    "placeholders": (lambda r, g: r.assign(Claim=r.Claim.mask(some(r, g), g.choice(["TBA", "t.b.c.", "?"]))), {}),
    "decimal numbers": (lambda r, g: as_parquet(r, pa.array([decimal.Decimal(10**19 + n) for n in range(len(r))])), {}),
    "ids of 16 bytes": (
        lambda r, g: as_parquet(r, pa.array([uuid.UUID(int=n).bytes for n in range(len(r))], pa.binary(16))),
        {},
    ),
    "a header on each page": (on_pages, {}),
    "carried and brought forward": (carried_forward, {}),
    "carried forward, in any language": (lambda r, g: carried_forward(r, g, ["Siirto"]), {}),
    "a row of units": (with_a_row_of_units, {"unit": 1000, "decimal": "point"}),
    "perils and adjusters": (lambda r, g: r.assign(Code=g.choice(["ALL", "TOP", "BOB", "Pound"], len(r))), {}),
    "one currency by name": (lambda r, g: r.assign(Money=g.choice(["Euros", "EUR"], len(r))), {}),
    "accounts": (in_accounts, {"column": "Paid + Case-reserve - Recovery"}),
    "two covers": (in_covers, {}),
    "thousands": (lambda r, g: r.assign(Incurred=r.Incurred / 1000), {"unit": "1k", "decimal": "point"}),
    "copies": (lambda r, g: pd.concat([r, r[some(r, g)]]), {"copies": "drop"}),
    "copies without numbers": (
        lambda r, g: pd.concat([r, r[20:50]]).drop(columns="Claim"),
        {"copies": "drop", "claim": None},
    ),
    "one currency in two spellings": (lambda r, g: r.assign(Ccy=g.choice(["EUR", "\u20ac", "eur"], len(r))), {}),
    "countries": (lambda r, g: r.assign(Country=g.choice(["FR", "KR"], len(r))), {}),
    "converted": (lambda r, g: r.assign(**{"Original currency": g.choice(["EUR", "SEK"], len(r))}), {}),
}
# Each is the spoilt file, and the words that name the cause.
DOUBTED = {
    "rounded numbers": (
        lambda r, g: (
            r.assign(Claim=[f"{y}{n:09}" for n, y in enumerate(r.Year)])
            .astype({"Claim": float})
            .to_csv(index=False, float_format="%.5E")
        ),
        "rounded",
    ),
    "15 digits": (lambda r, g: r.assign(Claim=r.Year * 10**13 + np.arange(len(r)) // 10 * 100), "rounded"),
    "numbers anew each year": (lambda r, g: r.assign(Claim=r.groupby("Year").cumcount()), "start anew"),
    "an unknown placeholder": (lambda r, g: r.assign(Claim=r.Claim.mask(r.index < 4, "see file")), "placeholder"),
    "zero as a placeholder": (lambda r, g: r.assign(Claim=r.Claim.mask(r.index < 4, "0000")), "placeholder"),
    "pasted twice": (lambda r, g: pd.concat([r, r]), "copy"),
    "pasted twice, and the lines numbered": (lambda r, g: pd.concat([r, r], ignore_index=True).reset_index(), "copy"),
    "pasted thrice, and the lines numbered": (lambda r, g: pd.concat([r] * 3, ignore_index=True).reset_index(), "copy"),
    "pasted under other numbers": (lambda r, g: pd.concat([r, r.assign(Claim=r.Claim + "-R")]), "copy"),
    "a few pasted, with line numbers": (lambda r, g: pd.concat([r, r[:12]], ignore_index=True).reset_index(), "copy"),
    "repeated for each claimant": (for_each_claimant, "copy"),
    "rows for paid, reserve and incurred": (
        lambda r, g: pd.concat([r.assign(Incurred=r.Incurred - 900), r.assign(Incurred=900), r]),
        "sum of its others",
    ),
    "one sum carried forward": (
        lambda r, g: pd.concat([r[:40], r[:1].assign(Claim="c/f", Incurred=r.Incurred[:40].sum()), r[40:]]),
        "may hold a total",
    ),
    "the policy's number": (lambda r, g: r.assign(Claim="POL-" + r.Year.astype(str)), "that of a policy"),
    "rarer currencies": (lambda r, g: r.assign(Code=g.choice(["UGX", "TZS"], len(r))), "mixes currencies"),
    "currencies by name": (lambda r, g: r.assign(Money=g.choice(["Euro", "Dollars"], len(r))), "mixes currencies"),
    "one copy": (lambda r, g: pd.concat([r, r[some(r, g, 1)]]), "copy"),
    "currencies": (lambda r, g: r.assign(Cur=np.where(r.index == len(r) - 1, "SEK", "EUR")), "mixes currencies"),
    "a year in thousands": (
        lambda r, g: r.assign(Incurred=r.Incurred / np.where(r.Year == r.Year.mode()[0], 1e3, 1)),
        "size",
    ),
    "two extracts": (lambda r, g: pd.concat([r.assign(AsAt="June"), r[:9].assign(AsAt="July")]), 'valued="AsAt"'),
    "a web page": (lambda r, g: r.to_html(index=False), "HTML"),
}


def complaints(read, content, **options):
    try:
        return " ".join(read(content, **options).warnings)
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize("kind", READ_AS_CLEAN)
def test_it_is_read_as_the_clean_listing(kind, read):
    spoil, options = READ_AS_CLEAN[kind]
    for rng in map(np.random.default_rng, range(4)):
        claims = read(spoil(clean := listing(rng), rng), **PLAIN | options)
        assert_array_equal([claims.losses, claims.years], [clean.Incurred, clean.Year])
        assert not claims.warnings


@pytest.mark.parametrize("kind", DOUBTED)
def test_the_true_cause_is_named(kind, read):
    spoil, cause = DOUBTED[kind]
    for rng in map(np.random.default_rng, range(4)):
        assert not complaints(read, clean := listing(rng), **PLAIN)
        assert cause in complaints(read, spoil(clean, rng), **PLAIN)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (as_movements, "movements=True"),
        (lambda r, g: as_movements(r, g).query("Incurred != 0"), "movements=True"),
        (lambda r, g: r.assign(Incurred=r.Incurred * (r.Valued != 2022)), "falls to nothing"),
        (lambda r, g: r.assign(Incurred=r.Incurred // np.where(r.Valued == 2022, 1000, 1)), "check its unit"),
        (closed_covers_not_repeated, "fewer rows"),
        (lambda r, g: pd.concat([r, r[r.Valued == 2025]]), "copy"),
    ],
)
def test_the_true_cause_is_named_in_valuations(spoil, cause, read):
    for rng in map(np.random.default_rng, range(3)):
        assert not complaints(read, clean := valuations(rng), **VALUED)
        assert cause in complaints(read, spoil(clean, rng), **VALUED)


@pytest.mark.exhaustive
def test_valuations_develop_alike_however_they_are_written(read, rng):
    rows = valuations(rng)
    expected = jt.develop(read(rows, **VALUED))
    in_quarters = rows.assign(Valued=4 * (rows.Valued - rows.Year + 1))
    for claims in (read(as_movements(rows, rng), movements=True, **VALUED), read(in_quarters, **VALUED)):
        assert_allclose(jt.develop(claims).mean, expected.mean)

    wide = {"valued": "Age*", "date": "Year", "claim": "Claim"}
    for in_a_year in (1, 4, 12):
        with_zeros = jt.develop(read(by_age(rows, in_a_year).fillna(0), **wide))
        assert_allclose(with_zeros.mean, jt.develop(read(by_age(rows), **wide)).mean)


@pytest.mark.exhaustive
@pytest.mark.parametrize("token", [1, 1000, 20_000])
def test_a_step_from_a_token_reserve_is_no_ratio_for_a_large_claim(token, read, rng):
    rows = valuations(rng)
    is_token = (rows.Valued == rows.Year) & (rows.Year < 2024) & (rng.random(len(rows)) < 1 / 6)
    with pytest.warns(jt.TailWarning, match="token"):
        spoilt = jt.develop(read(rows.assign(Incurred=rows.Incurred.mask(is_token, token)), **VALUED))
    clean = jt.develop(read(rows, **VALUED))
    assert_allclose(spoilt.mean[clean.is_open].sum(), clean.mean[clean.is_open].sum(), rtol=0.03)


@pytest.mark.exhaustive
def test_a_year_with_nothing_at_its_first_age_counts_in_the_factor(read, rng):
    rows = valuations(rng).query("Valued > Year or Year > 2019").assign(age=lambda rows: rows.Valued - rows.Year)
    sums = rows.query("Year < 2025").groupby("age").Incurred.sum()
    rows = pd.concat(
        [rows, pd.DataFrame([("old", 2015, year, "closed", 0) for year in (2016,)], columns=rows.columns[:5])]
    )
    assert_allclose(jt.develop(read(rows, **VALUED)).factors[0], sums[1] / sums[0])


def test_sound_listings_raise_no_alarm(read, rng):
    rows = listing(rng)
    payments = rows.loc[rows.index.repeat(6)].assign(
        Incurred=523.17 + rows.index.repeat(6), Week=[*range(6)] * len(rows)
    )
    storm = rows.assign(Claim=rows.Claim.mask(rows.index < 4, "Lothar")).rename(columns={"Claim": "Event"})
    assert not complaints(read, payments, **PLAIN)
    weeks = rng.integers(1, 9, len(rows)).repeat(6)
    assert not complaints(read, payments[payments.Week < weeks].sort_values("Week", kind="stable"), **PLAIN)
    valued = valuations(rng)
    at_a_limit = valued.assign(Incurred=valued.Incurred.mask(valued.Claim < "C0003", 5e5))
    assert not complaints(read, at_a_limit, **VALUED)
    assert not complaints(read, storm, **PLAIN | {"claim": "Event"})
    for tied in (np.round(rng.pareto(1.5, 50_000)), np.sort(np.round(rng.pareto(1.5, 5000), 1)), jt.datasets.rain()):
        assert not jt.read_claims(tied).warnings


@pytest.mark.parametrize(
    ("unit", "texts"),
    [
        (1e3, ["Incurred (\u00a3000)", "Loss \u00a3'000", "in thousands", "kEUR", "TEUR", "loss_k", "Loss (1000 EUR)"]),
        (1e6, ["Loss $m", "Loss (m)", "USD millions", "Mio. EUR", "2024 ($MM)", "Loss (MM)"]),
        (1e5, ["Incurred (lakhs)", "Rs. in lacs"]),
        (1e7, ["Incurred (INR Cr)", "in crores"]),
        (0.01, ["Incurred in cents", "amount_pence"]),
        (None, ["Share per cent", "Paid CR", "Claims in CT", "Lac Leman", "Loss (CT)", "Over 5 lakhs"]),
        (
            None,
            ["Claims over 500,000", "xs \u00a31m", "over 1 million", "Paid 2000", "Rain (mm)", "Steel mill", "Amount"],
        ),
    ],
)
def test_units_in_headings(unit, texts):
    assert [unit_named(text) for text in texts] == [unit] * len(texts)


def test_a_unit_applies_to_every_column_of_amounts_and_to_no_option(read):
    text = "Amounts in \u00a3000\nLoss,Limit,Line\n570,570,A\n100.5,2000,A\n800,2000,A\n"
    claims = read(text, column="Loss", limit="Limit", where="Loss>=570k", truncated_below=5e5, unit=1000)
    assert_array_equal([claims.losses, claims.limits, claims.truncated_below], [[57e4, 8e5], [57e4, 2e6], [5e5, 5e5]])
    assert read(text, column="Loss")._unit_named == 1000
    assert "not all other amounts" in complaints(read, "Loss (000),Limit\n1,9\n2,9\n", column=1, limit="Limit")


@pytest.mark.exhaustive
def test_a_quote_names_the_unit_and_a_doubt_behind_its_error(tmp_path, rng):
    rows, terms = listing(rng), {"date": "Year", "inflation": 0, "replicates": 0}
    thousands = rows.assign(**{"Loss (000)": rows.Incurred / 1000})
    assert "unit=1000" in jt.quote(thousands, "1m:3m", column="Loss (000)", **terms).warnings[0]
    quoted = jt.quote(thousands, "1m:3m", column="Loss (000)", unit=1000, **terms)
    assert_allclose(quoted.layers[0].burning_cost, np.clip(rows.Incurred - 1e6, 0, 2e6).sum() / 10)
    assert [row.amount for row in quoted.bridge[:2]] == pytest.approx([rows.Incurred.sum() / 1e3, rows.Incurred.sum()])
    with pytest.raises(ValueError, match="start anew"):
        jt.quote(rows.assign(Claim=rows.groupby("Year").cumcount()), "1m:3m", **PLAIN | terms, since=2030)


@pytest.mark.parametrize(
    ("formats", "are_one"),
    [
        (("[$\u00a5-411]0", "[$\u00a5-804]0"), False),
        (('0 "THB"', '0 "USD"'), False),
        (('0 "MUR"', '0 "BWP"'), False),
        (("[$EUR] 0", "0 [$\u20ac-407]"), True),
    ],
)
def test_currency_formats(formats, are_one, read):
    def edit(sheet):
        sheet["A2"].number_format, sheet["A3"].number_format = formats

    assert ("mixes currencies" not in complaints(read, as_xlsx([["Loss"], [5], [7]], edit=edit))) == are_one


@pytest.mark.parametrize("write", [as_xls, as_xlsb])
def test_a_chart_sheet_is_passed_over(write, read):
    assert read(write([["Loss"], [5], [7]], with_chart=True)).losses.tolist() == [5, 7]


def test_frames_of_any_make(rng):
    rows = listing(rng)
    odd = rows.assign(band=pd.cut(rows.Incurred, 3), span=pd.interval_range(0, len(rows)), huge=[10**30] * len(rows))
    lazy = pl.from_pandas(rows).with_columns(wide=pl.lit(1).cast(getattr(pl, "Int128", pl.Int64))).lazy()
    for frame in (rows.set_index(["Claim", "Year"]), odd, lazy):
        claims = jt.read_claims(frame, **PLAIN)
        assert_array_equal([claims.losses, claims.years], [rows.Incurred, rows.Year])
    assert len(jt.read_claims(rows.set_index("Year")[["Incurred"]])) == len(rows)


def test_an_unknown_time_zone_is_never_utc():
    times = pa.array([1_703_980_000, 1_704_060_000], pa.timestamp("s", "Nowhere/Land"))
    table = pa.table({"Loss": [1.0, 2.0], "Date": times})
    assert len(jt.read_claims(table, column="Loss")) == 2
    with pytest.raises(ValueError, match="unknown zone"):
        jt.read_claims(table, column="Loss", date="Date")


def test_series_in_different_orders_are_refused(rng):
    losses, flags = pd.Series(rng.pareto(2, 50) + 1), pd.Series(rng.random(50) < 0.2)
    for call in (jt.hill, jt.prepare, jt.analyze, lambda x, censored: jt.read_claims({"x": x, "c": censored})):
        with pytest.raises(ValueError, match="in another order"):
            call(losses.sort_values(), censored=flags)
    assert jt.prepare(losses[10:], censored=flags[10:].reset_index(drop=True)).n == 40
