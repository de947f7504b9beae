"""`--claim`: the rows of one claim or event become one."""

import dataclasses

import numpy as np

from jaxtail.files.claim_numbers import Grouping
from jaxtail.files.records import Records, row_list
from jaxtail.numerics.option_names import flag


def summed_by_claim(records: Records) -> Records:
    """A claim has the first of its rows' dates, and is censored if any part of it is."""
    if records.claim_numbers is None:
        return records
    claims = Grouping.by(records.claim_numbers)
    summed = records.take(claims.first)
    summed.losses = claims.sums(records.losses)
    summed.notes = [*records.notes, f"--claim added up {len(records.losses):,} rows to {len(claims.first):,} claims"]

    if records.censored is not None:
        summed.censored = claims.sums(records.censored) > 0
    if records.times is not None:
        summed.times = records.times[claims.least(records.times.start)]
        if np.any(differs := claims.differs(np.floor(records.times.years()))):
            rows = row_list(records.rows[differs])
            summed.notes.append(f"in another year than its claim's first row: {rows}; a claim has its earliest date")

    shared = {name: column for name, column in records.amounts.items() if name != "at_most"}
    for name, column in (shared | ({} if records.groups is None else {"by": records.groups})).items():
        if np.any(differs := claims.differs(column)):
            raise ValueError(
                f"{row_list(records.rows[differs])}: {flag(name)} differs from that of its claim's first row; "
                "with --claim it must be the whole claim's"
            )
    if "at_most" in records.amounts:
        bounds = records.amounts["at_most"]
        bounds = bounds if records.censored is None else np.where(records.censored, bounds, records.losses)
        summed = dataclasses.replace(summed, amounts=summed.amounts | {"at_most": claims.sums(bounds)})
    return summed
