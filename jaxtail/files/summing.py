"""`--claim`: the rows of one claim or event become one."""

import numpy as np

from jaxtail.files.claim_numbers import Grouping
from jaxtail.files.records import Records, row_list
from jaxtail.files.valuations import order_of
from jaxtail.numerics.option_names import flag


def summed_by_claim(records: Records) -> Records:
    """A claim has the first of its rows' dates, and is open or censored if any part of it is. Valuations stay apart."""
    if records.claim_numbers is None:
        return records
    when = 0 if records.valued is None else np.unique(order_of(records.valued), return_inverse=True)[1]
    claims = Grouping.by(records.claim_numbers * (np.max(when) + 1) + when)
    if len(claims.first) == len(records.losses):
        return records
    summed = records.take(claims.first)
    summed.losses = claims.sums(records.losses)
    kind = "claims" if records.valued is None else "valuations"
    summed.notes = [*records.notes, f"--claim added up {len(records.losses):,} rows to {len(claims.first):,} {kind}"]

    if records.censored is not None:
        summed.censored = claims.sums(records.censored) > 0
    if records.is_open is not None:
        summed.is_open = claims.sums(records.is_open) > 0
    if "paid" in records.amounts:
        summed.amounts["paid"] = claims.sums(records.amounts["paid"])
    if records.times is not None:
        summed.times = records.times[claims.least(records.times.start)]
        if np.any(differs := claims.differs(np.floor(records.times.years()))):
            rows = row_list(records.rows[differs])
            summed.notes.append(f"in another year than its claim's first row: {rows}; a claim has its earliest date")

    shared = {name: column for name, column in records.amounts.items() if name not in ("at_most", "paid")}
    for name, column in (shared | ({} if records.groups is None else {"by": records.groups})).items():
        if np.any(differs := claims.differs(column)):
            raise ValueError(
                f"{row_list(records.rows[differs])}: {flag(name)} differs from that of its claim's first row; "
                "with --claim it must be the whole claim's"
            )
    if "at_most" in records.amounts:
        bounds = records.amounts["at_most"]
        bounds = bounds if records.censored is None else np.where(records.censored, bounds, records.losses)
        summed.amounts["at_most"] = claims.sums(bounds)
    return summed
