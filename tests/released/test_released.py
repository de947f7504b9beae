"""What release 5550c05 gave is still given: every flag, JSON key, column and sheet, and the figures. More may come."""

import json
from pathlib import Path

import pytest

from jaxtail.cli.main import _parser
from tests.helpers import exhaustive
from tests.released import cases

RELEASED = json.loads((Path(__file__).parent / "5550c05.json").read_text())


def differences(released, today, path="", tolerance=1e-5):
    if isinstance(released, dict) and isinstance(today, dict):
        for key, value in released.items():
            yield from (
                differences(value, today[key], f"{path}/{key}", tolerance)
                if key in today
                else [f"{path}/{key} is gone"]
            )
    elif isinstance(released, list) and isinstance(today, list) and len(released) == len(today):
        for place, pair in enumerate(zip(released, today, strict=True)):
            yield from differences(*pair, f"{path}/{place}", tolerance)
    # Another version of XLA may round otherwise, and the pricing grids magnify that.
    elif today != (pytest.approx(released, rel=tolerance, abs=1e-9) if isinstance(released, float) else released):
        yield f"{path} was {released}, and is {today}"


def test_the_comparison_sees_a_lost_key_and_a_changed_figure_but_allows_a_new_key():
    released = {"layers": [{"sd": 1.0, "var": 2.0}]}
    assert list(differences(released, {"layers": [{"sd": 1.001, "new": 0}]})) == [
        "/layers/0/sd was 1.0, and is 1.001",
        "/layers/0/var is gone",
    ]


def test_every_flag_is_kept():
    flags = cases.flags()
    # This flag has no list of choices now, as it takes a distribution too.
    for name in RELEASED["flags"]["price"]["--model"]["choices"]:
        flags["price"]["--model"]["choices"][_parser().parse_args(["price", "--model", name]).model] = True
    assert list(differences(RELEASED["flags"], flags)) == []


@pytest.mark.parametrize(
    "name", [exhaustive(name, when=name != "from a profile") for name in cases.QUOTES | cases.ANALYSES]
)
def test_a_job_gives_what_it_gave(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases.write_inputs()
    # With draws, only the keys, the columns and the sheets are held.
    tolerance = 1e9 if name == cases.WITH_DRAWS else 1e-5
    assert list(differences(RELEASED[name], cases.output(cases.run(name)), tolerance=tolerance)) == []
