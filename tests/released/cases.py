"""Jobs whose output a release has fixed. With that release installed, `python cases.py OUT.json` records it."""

import argparse
import contextlib
import csv
import json
import sys
import tempfile
from pathlib import Path

import jax
import numpy as np
import openpyxl

import jaxtail as jt
from jaxtail.cli.main import _parser

TOWER = [jt.Layer(1.2e6, 1.8e6, 5e5, reinstatements=[1.0]), jt.Layer(3e6, 5e6)]
LISTING = {"data": "listing.csv", "column": "Loss"}
DATED = LISTING | {"layers": TOWER, "date": "Year", "inflation": 0.05, "reporting_threshold": 5e5}
VALUED = {"data": "valued.csv", "column": "Loss", "date": "Year", "claim": "Claim", "valued": "Valued", "open": "Open"}
PROFILE = {"profile": "profile.csv", "curve": 3, "loss_ratio": 0.6}
QUOTES = {
    "without dates": LISTING | {"layers": TOWER, "rate": 12, "limit": 8e6, "cap_at_limits": True, "loading": 0.2},
    "by exposure": DATED | {"exposure": "exposure.csv", "development": "development.csv", "open": "Open"},
    "by premium": DATED | {"inflation": None, "index": "index.csv", "premium": "premium.csv", "dispersion": 0.1},
    "blended": DATED | PROFILE | {"since": 2018, "sd_loading": 0.1},
    "by Hill": DATED | {"k": 60},
    "with valuations": VALUED | {"layers": TOWER, "inflation": 0.04, "reporting_threshold": 5e5, "tail_factor": 1.1},
    "from a profile": PROFILE | {"layers": TOWER, "exposure_error": [0.3, 0.5]},
}
WITH_DRAWS = "blended"
ANALYSES = {
    "automatic": LISTING | {"where": "Loss>600k"},
    "by group": LISTING | {"by": "Line", "limit": 8e6, "k": 30},
    "with dates": LISTING | {"date": "Date", "k": 30},
    "of clusters": LISTING | {"date": "Date", "decluster": 2, "k": 10},
}


def write(name, **columns):
    with open(name, "w", newline="") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])


def write_inputs():
    """NumPy keeps the stream of RandomState the same in every version."""
    rng, years = np.random.RandomState(3), np.arange(2016, 2027)
    days = np.datetime64("2016-01-01") + np.sort(rng.randint(0, 3650, 200)).astype("timedelta64[D]")
    write(
        "listing.csv",
        Loss=np.round(5e5 * rng.random_sample(200) ** -0.6),
        Date=days,
        Year=days.astype("datetime64[Y]"),
        Open=rng.choice(["open", "closed"], 200),
        Line=rng.choice(["Fire", "Motor"], 200),
    )
    write("exposure.csv", year=years, exposure=100 + 2 * (years - 2016))
    write("index.csv", year=years, index=np.round(100 * 1.04 ** (years - 2016), 2))
    write("premium.csv", year=years, premium=1e7 + 8e5 * (years - 2016), rate_change=["2%"] * len(years))
    write("development.csv", age=[1, 2, 3], amount=[1.3, 1.1, 1.0], count=[1.2, 1.05, 1.0])
    write("profile.csv", band=["0 - 2m", "2m - 5m", "5m - 40m"], premium=[4e6, 6e6, 2e7])

    rows = []
    for claim, year in enumerate(np.repeat(np.arange(2019, 2026), 100)):
        loss, is_open, is_listed = rng.lognormal(12.3, 1.1), True, False
        for valued in range(year, 2026):
            is_listed = is_listed or loss >= 5e5
            rows += [(f"C{claim}", year, valued, int(is_open), round(loss))] * bool(is_listed)
            if is_open:
                loss, is_open = loss * rng.lognormal(0.05, 0.3), rng.random_sample() > 0.35
    write("valued.csv", **dict(zip(("Claim", "Year", "Valued", "Open", "Loss"), zip(*rows, strict=True), strict=True)))


def flags():
    """For each command and flag: its keyword, whether it takes a value, whether it repeats, and its choices."""
    (commands,) = (action.choices for action in _parser()._actions if action.dest == "command")
    return {
        name: {
            flag: {
                "keyword": action.dest,
                "values": action.nargs,
                "repeats": isinstance(action, argparse._AppendAction),
                "choices": dict.fromkeys(map(str, action.choices or ()), True),
            }
            for action in parser._actions
            for flag in action.option_strings
        }
        for name, parser in commands.items()
    }


def run(name):
    """The figures that stay are those of the best estimate with Poisson counts. The draws have been corrected since."""
    if name in ANALYSES:
        return jt.analyze(**ANALYSES[name])
    replicates = {"replicates": 20 if name == WITH_DRAWS else 0} if "data" in QUOTES[name] else {}
    return jt.quote(**{"dispersion": 0.0} | QUOTES[name] | replicates)


def output(result):
    """The JSON without its sentences, the names of the tables' columns, and the labels of each sheet."""
    figures = result.to_dict() | {"notes": [], "warnings": []}
    tables = result.tables | (result.sensitivities() if isinstance(result, jt.Quotation) else {})
    found = {"json": figures, "tables": {name: dict.fromkeys(columns, True) for name, columns in tables.items()}}

    result.to_excel("out.xlsx")
    found["sheets"] = {sheet.title: labels(sheet) for sheet in openpyxl.load_workbook("out.xlsx")}
    if isinstance(result, jt.Analysis):
        result.sweep("out.csv")
        found["sweep"] = Path("out.csv").read_text().splitlines()[0]
    return found


def labels(sheet):
    if sheet.title == "Notes":
        return {}
    cells = (cell for row in sheet.iter_rows(values_only=True) for cell in row)
    return dict.fromkeys((cell for cell in cells if isinstance(cell, str) and not cell[1:].isdecimal()), True)


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_inputs()
        recorded = {"flags": flags()} | {name: output(run(name)) for name in QUOTES | ANALYSES}
    lines = (f"{json.dumps(name)}: {json.dumps(content)}" for name, content in recorded.items())
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n")
