"""Profiles and tables of years, as they are laid out."""

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

import jaxtail as jt
from jaxtail.files.profiles import read_profile
from jaxtail.files.small_tables import Remarks
from jaxtail.files.yearly import _COLUMNS, with_yearly_tables

HEADER, ROWS = "Name,sum_insured,premium\n", "Alder,800000,9100\nTotal Logistics,3000000,7200\nDune,9000000,4300\n"
SUMS = np.array([8e5, 3e6, 9e6])


@pytest.fixture
def profile(tmp_path):
    def profile(text):
        (tmp_path / "p.csv").write_text(text)
        return read_profile(tmp_path / "p.csv", None, remarks := Remarks()).profile, remarks.warnings

    return profile


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        HEADER + ROWS + "Total,12800000,20600\n",
        HEADER + ROWS + "Total property,12800000,20600\n",
        HEADER + ROWS.replace("Dune", HEADER + "Dune"),
    ],
)
def test_a_total_must_add_up(text, profile):
    found, warnings = profile(text)
    assert (found.sum_insured.tolist(), warnings) == (SUMS.tolist(), [])


@pytest.mark.parametrize(
    ("bands", "middles"),
    [("up to 1m|up to 5m|up to 10m", [0.5, 3, 7.5]), ("< 5m|< 1m", [3, 0.5]), ("0 - 1m|under 3m|3m - 5m", [0.5, 2, 4])],
)
def test_a_band_starts_where_the_last_ended(bands, middles, profile):
    found = profile("band,premium\n" + "".join(f"{band},{7 + n}\n" for n, band in enumerate(bands.split("|"))))[0]
    assert_allclose(found.sum_insured, 1e6 * np.array(middles))


@pytest.mark.parametrize(("heading", "cell"), [("deductible", "5%"), ("deductible", "0.05"), ("Deductible (%)", "5")])
def test_a_deductible_as_a_share(heading, cell, profile):
    found = profile(HEADER.replace("\n", f",{heading}\n") + ROWS.replace("\n", f",{cell}\n"))[0]
    assert_allclose(found.deductible, 0.05 * SUMS)


def test_a_near_heading_or_a_unit_is_not_passed_over(profile):
    assert "call it deductible" in profile(HEADER.replace("\n", ",Deductable\n") + ROWS.replace("\n", ",5\n"))[1][0]
    with pytest.raises(ValueError, match="thousands"):
        profile("All amounts in EUR 000s\n" + HEADER + ROWS)


def test_a_table_names_its_sheet(tmp_path):
    book = openpyxl.Workbook()
    for sheet, first in ((book.active, 1), (book.create_sheet("Risks"), 5)):
        for row in (["sum_insured", "premium"], [first, 2], [9, 3]):
            sheet.append(row)
    book.save(path := tmp_path / "renewal.xlsx")
    assert read_profile(f"{path}#risks", None, Remarks()).profile.sum_insured.tolist() == [5, 9]
    with pytest.raises(ValueError, match="#SHEET"):
        read_profile(path, None, Remarks())


@pytest.mark.parametrize(("heading", "cell"), [("Rate change %", 3), ("Rate change (%)", 0.03), ("Rate chg", 0.03)])
def test_a_rate_change_is_used_or_warned_of(heading, cell):
    terms = dict.fromkeys([*_COLUMNS, "rate_change", "count_development"])
    table = {"year": [2024, 2025], "premium": [100, 110], heading: [cell, cell]}
    claims, read = with_yearly_tables(jt.read_claims([1.0, 2.0]), terms | {"premium": table})
    if "chg" in heading:
        assert "call it rate_change" in claims.warnings[0]
    else:
        assert (read["rate_change"].values, claims.warnings) == ({2024: 0.03, 2025: 0.03}, [])
