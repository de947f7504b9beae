"""Totals are known by arithmetic, and claims that only happen to be a sum stay."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import jaxtail as jt
from jaxtail.files.formats import table
from jaxtail.files.rows.totals import Totals, find_totals
from tests.files.writers import WRITERS, as_text, as_xls, as_xlsx
from tests.helpers import exhaustive

# Only the first is a word that the reader knows.
WORDS = ["Total", "Yhteens\u00e4", "\u5c0f\u8a08", "Razem", None]


def listing(rng, depth, above, word, places=2):
    """Rows of (line, year, loss) with totals up to the given level; and the losses and their lines."""
    rows, losses, lines = [], [], []

    def with_total(inner, amounts, level, name):
        total = [[name if word else None, word and f"{name} {word}", round(sum(amounts), 2)]] * (level in depth)
        return total + inner if above else inner + total

    for line in ("Fire", "Motor", "Marine")[: rng.integers(2, 4)]:
        inner, first = [], len(losses)
        for year in range(rng.integers(2, 5)):
            amounts = np.round(
                1e4 * rng.random(rng.choice([1, 2, 7, 40], p=[0.1, 0.2, 0.4, 0.3])) ** -0.7, places
            ).tolist()
            inner += with_total([[line, f"UY{year}", amount] for amount in amounts], amounts, "year", line)
            losses, lines = losses + amounts, lines + [line] * len(amounts)
        rows += with_total(inner, losses[first:], "line", line)
    return with_total(rows, losses, "all", "All"), losses, lines


@pytest.mark.parametrize("seed", [exhaustive(seed, when=seed >= 70) for seed in range(700)])
def test_a_table_in_a_random_layout_and_format_gives_its_claims_back(load, seed, monkeypatch):
    rng, form = np.random.default_rng(seed), list(WRITERS)[seed % len(WRITERS)]
    monkeypatch.setattr(table, "BLOCK_ROWS", rng.choice([7, 1000]))
    depth = [level for level in ("year", "line", "all") if rng.random() < 0.6]
    rows, losses, lines = listing(rng, depth, rng.random() < 0.4, rng.choice(WORDS), rng.choice([2, 2, 0]))
    head, order = [["Line", "Year", "Gross"]], rng.permutation(3)
    if form != "parquet" and rng.random() < 0.3:
        head, order = [["Line", "Year", "Incurred"], [None, None, "Gross"]], np.array([0, 1, 2])
        rows, head = [[*row, "x"] for row in rows], [[*head[0], None], [*head[1], "Mark"]]
    rows = [[row[index] for index in order] + row[3:] for row in head + rows]
    if form != "parquet":
        rows.insert(rng.integers(len(head) + 1, len(rows)), [])
        rows = [["Large losses"], []] * rng.integers(2) + rows
    source = load(WRITERS[form](rows), "--by", "line", *["--column", "gross"] * rng.integers(2))
    assert_array_equal(source.losses, losses)
    assert source.groups.tolist() == lines


def unlabelled(losses):
    return find_totals(losses, np.zeros(len(losses), bool), {}, np.zeros(len(losses), int))


def orders(rng, losses):
    return losses, np.sort(losses), np.sort(losses)[::-1], rng.permutation(losses)


@pytest.mark.parametrize("n", [12, 100, 5000])
@pytest.mark.parametrize("unit", [1, 100, 1000])
def test_round_claims_that_happen_to_be_sums_stay(n, unit, rng):
    for _ in range(5):
        losses = np.ceil(rng.lognormal(6.5, 1.5, n) / unit) * unit
        assert all(unlabelled(order) == Totals([], []) for order in orders(rng, losses))


def test_the_real_portfolios_hold_no_totals(rng):
    files = Path(os.environ["JAXTAIL_DATA"]).glob("portfolios/*.csv") if "JAXTAIL_DATA" in os.environ else ()
    for losses in (
        jt.datasets.danish(),
        *jt.datasets.lossalae()[:2],
        *(np.loadtxt(file, skiprows=1) for file in files),
    ):
        assert all(unlabelled(order) == Totals([], []) for order in orders(rng, losses))


def test_a_total_loss_that_is_the_sum_of_the_claims_above_it_stays(load, rng):
    losses = [100.0, 200.0, 300.0, *(100 * np.ceil(rng.lognormal(1, 1, 200))).tolist()]
    kinds = ["Partial", "Partial", "Total loss", *rng.choice(["Partial", "Total loss"], 200).tolist()]
    assert_array_equal(load(as_text([("kind", "loss"), *zip(kinds, losses, strict=True)])).losses, losses)


def test_totals_of_rows_that_are_shown_rounded(load, rng):
    exact = 1e4 * rng.random((5, 60)) ** -0.7
    column = np.round(np.column_stack([exact, exact.sum(1)])).ravel()
    assert_array_equal(load(as_text([["loss"], *column[:, None].tolist()])).losses, np.round(exact).ravel())


def test_a_doubt_names_the_option_that_settles_it(load, rng):
    rows, losses, _ = listing(rng, ["year"], False, "Razem")
    stale = max(range(len(rows) - 1), key=lambda place: rows[place][2] * ("Razem" in rows[place][1]))
    rows[stale][2] += 1234
    for content, count in (
        (as_text([["line", "year", "loss"], *rows]), len(losses)),
        ("loss\n100\n200\n300\n400\n1000\n", 4),
    ):
        with pytest.raises(ValueError, match="--totals drop or --totals keep"):
            load(content)
        assert [load(content, "--totals", choice).losses.size for choice in ("drop", "keep")] == [count, count + 1]
    assert load(as_text([["line", "year", "loss"], *rows]), "--totals", "none").losses.size == len(rows)


@pytest.mark.parametrize("write", [as_xlsx, as_xls])
def test_totals_beside_merged_cells(load, write):
    rows = [["Line", "Loss"], ["A", 101.25], [None, 57.5], [None, 158.75], ["B", 33.01], [None, 12.02], [None, 45.03]]
    source = load(write(rows, [(1, 3, 0, 0), (4, 6, 0, 0)]), "--by", "Line")
    assert np.unique(source.groups, return_counts=True)[1].tolist() == [2, 2]
