"""--where, --threshold, amounts with a suffix, and how the commands fail."""

import re
import shlex
from types import SimpleNamespace

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.files.cells.spelling import typed_amount, typed_layer
from jaxtail.jobs.analysis.result import gathered_warnings
from tests.files.writers import as_text

ROWS = [
    ("Line", "Year", "Ded", "Gross loss"),
    ("Fire", 2020, 5e4, 6e5),
    ("FIRE ", 2021, None, 4e5),
    ("Motor", 2020, 5e4, 7e5),
]
ROWS += [("Marine", 2021, 5e4, 3e4), ("Fire", 2022, 5e4, 2.5e6), ("Motor", 2022, None, 0.0)]
FILE, LOSS = as_text(ROWS), ("--column", "gross loss")


@pytest.mark.parametrize(
    ("rules", "kept"),
    [
        (["Line=Fire"], [6e5, 4e5, 2.5e6]),
        (["line = fire", "Gross loss>500000"], [6e5, 2.5e6]),
        (["Line=Marine", "Line==Motor"], [7e5, 3e4, 0]),
        (["Line!=Fire", "Line!=Marine"], [7e5, 0]),
        (["Year=2020.0"], [6e5, 7e5]),
        (["Gross loss>=0.4m", "Gross loss<700k"], [6e5, 4e5]),
        (["Gross loss>=Ded", "Ded!="], [6e5, 7e5, 2.5e6]),
    ],
)
def test_where(load, rules, kept):
    source = load(FILE, *LOSS, *(part for rule in rules for part in ("--where", rule)))
    assert source.losses.tolist() == kept
    assert source.rows_left_out["not_chosen"] == 6 - len(kept)


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ("Line=Fier", "never holds 'fier'; it has 'Fire'"),
        ("Year>2030", "no claim meets"),
        ("Lob=Fire", "no column 'Lob'"),
        ("Line>5", "cannot be read as a number"),
    ],
)
def test_a_rule_that_cannot_be_meant(load, rule, message):
    with pytest.raises(ValueError, match=message):
        load(FILE, *LOSS, "--where", rule)


@pytest.mark.parametrize(
    ("option", "kept"),
    [(("--truncated-below", "Ded"), 5), (("--truncated-above", "1m"), 5), (("--limit", "650k"), 4), ((), 5)],
)
def test_the_way_out_that_a_message_names_works(load, option, kept):
    try:
        message = load(FILE, *LOSS, *option).notes[0]
    except ValueError as error:
        message = str(error)
    assert load(FILE, *LOSS, *option, *shlex.split(re.search("--where .*", message)[0])).losses.size == kept


def test_amounts_with_a_suffix():
    assert list(map(typed_amount, ["50k", "2.5M", "1.1bn", "4.35m", "1e3", "inf"])) == [
        5e4,
        2.5e6,
        1.1e9,
        4_350_000,
        1e3,
        np.inf,
    ]
    assert typed_layer("5m:20m") == typed_layer("15m xs 5000k") == (5e6, 15e6)
    assert np.isnan(typed_amount("5mm"))


@pytest.mark.exhaustive
def test_a_threshold_in_place_of_k(as_json, refused):
    x, danish = jt.datasets.danish(), ("--example", "danish", "--threshold")
    result = as_json("analyze", *danish, "0.01k")
    assert (result["method"], result["k"], result["threshold"]) == ("hill", 109, 10)
    assert_allclose(result["xi"], np.log(x[x > 10] / 10).mean())
    assert_allclose(as_json("analyze", *danish, 10, "--method", "gpd")["xi"], 0.497, atol=1e-3)
    assert_allclose(as_json("analyze", *danish, 10, "--method", "moment")["xi"], jt.moment(x, 109).xi)
    price = as_json("price", *danish, 10, "--layer", "20:50", "--rate", 1, "--replicates", 2)
    assert_allclose(price["cost_per_loss"], jt.layer_cost(jt.hill(x, threshold=10.0), 20.0, 30.0))
    assert "below the largest claim" in refused("analyze", *danish, "1k")
    assert "not allowed" in refused("analyze", *danish, 10, "--k", 5)


def test_the_warnings_of_groups_are_gathered():
    groups = [
        SimpleNamespace(group=f"g{n}", error=None, warnings=["few claims", f"contradicted: {n} of 1,000"])
        for n in range(30)
    ]
    lines = gathered_warnings([*groups, SimpleNamespace(group="z", error="too few")])
    assert len(lines) == 3
    assert lines[0].startswith("in 30 groups (g0, g1")
    assert lines[1].endswith("22 more), as in g0, contradicted: 0 of 1,000")


def test_running_out_of_memory_is_one_line(refused, monkeypatch):
    def exhausted(*_):
        raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory allocating 8000000000 bytes.")

    monkeypatch.setattr("jaxtail.jobs.analysis.analyze.estimate", exhausted)
    assert "not enough memory" in refused("analyze", "--example", "danish")
