"""A market's listing as the prior of a quote: `market=` with `by=`."""

from typing import Annotated, Any

import numpy as np

from jaxtail.files.formats.arrow import is_frame
from jaxtail.files.formats.source import is_path
from jaxtail.files.reading import Tabulated, read_claims
from jaxtail.files.rows.layout import NoSuchColumn
from jaxtail.numerics.options import Kind, Option
from jaxtail.risk.rating.experience import experience
from jaxtail.risk.rating.history import Experience
from jaxtail.sample.batch import Samples
from jaxtail.sample.claims import Claims, reading_notes
from jaxtail.sample.padding import sharing_programs_with
from jaxtail.sample.prepare import prepare
from jaxtail.tail.automatic.estimator import fit_tail
from jaxtail.tail.automatic.market import MarketPrior

Market = Annotated[Claims | Tabulated, Kind("FILE", file="input")]
# The keywords of `jt.read_claims` that say what a column is or how it is written. The others choose the cedent's rows.
_OF_BOTH_LISTINGS = (
    *("column", "date", "claim", "valued", "open", "open_value", "censored", "censored_value", "limit"),
    *("truncated_below", "decimal", "date_order", "date_epoch", "year_starts"),
)
_NEEDS = {"date_order": "date", "date_epoch": "date", "year_starts": "date", "valued": "claim"}
_NEEDS |= {"open_value": "open", "censored_value": "censored"}


def market_prior(
    market: Any, by: Any, base: Any, claims: Claims, history: Experience | None
) -> tuple[Claims, MarketPrior]:
    """The cedent's claims get the notes and the warnings of the market's."""
    if isinstance(base, MarketPrior):
        raise ValueError(f"{Option('market')} and {Option('prior')} each give a market's tail; drop one")
    try:
        listing = _read(market, by, claims._origin.options.values)
        # The cedents have programs of their own, so they need not be as long as the quote's listing.
        with sharing_programs_with(0):
            pooled: Any = fit_tail(_cedents(listing, history), base or "losses", pool=True)
        prior = pooled.prior
    except ValueError as error:
        raise ValueError(f"{Option('market').name}: {error}") from None
    if prior.segments < 2:
        raise ValueError(f"{Option('market').name} needs two cedents with 10 claims or more")

    name, cedents = Option("market").name, len(set(np.asarray(listing.groups)))
    notes = [f"{name} has {len(listing):,} claims of {cedents:,} cedents, of which {int(prior.segments)} have enough"]
    notes += [f"in {name}, {note}" for note in reading_notes(listing.rows_left_out, listing.notes)]
    return claims._noting(*notes)._warning(*(f"in {name}, {text}" for text in listing.warnings)), prior


def _read(market: Any, by: Any, reading: dict[str, Any]) -> Claims:
    """As the cedent's listing was read, without the columns that the market's lacks."""
    if isinstance(market, Claims):
        market = read_claims(market, by=by)
        if market.groups is None:
            raise ValueError(f"it needs {Option('by')}, the column of cedents")
        return market
    if by is None or not (is_path(market) or is_frame(market)):
        raise ValueError(f"it must be a file or a data frame, with {Option('by')} for its column of cedents")

    shared = {name: reading[name] for name in _OF_BOTH_LISTINGS if isinstance(reading[name], str | int | list)}
    lacking: list[str] = []
    while True:
        try:
            return read_claims(market, by=by, **shared)._noting(*lacking)
        except NoSuchColumn as error:
            dropped = [name for name, value in shared.items() if error.column in str(value)]
            if not dropped:
                raise
            lacking.append(f"there is no column {error.column!r}, so {Option(dropped[0])} does not apply")
            shared = {name: value for name, value in shared.items() if dropped[0] not in (name, _NEEDS.get(name))}


def _cedents(listing: Claims, history: Experience | None) -> Samples:
    """At the prices of the year to be priced, if the market has dates. Its claims count as they stand."""
    if history is None or listing.years is None:
        return prepare(listing)
    terms, groups = history._schedule.terms, np.asarray(listing.groups)
    as_they_stand = listing._with(_valuations=None, truncated_below=None)
    indexed = experience(as_they_stand, as_of=history.as_of, inflation=terms.inflation, index=terms.index).sample
    losses = np.asarray(indexed.values)[np.argsort(np.asarray(indexed.rows))]
    factors = np.divide(losses, listing.losses, out=np.ones(len(losses)), where=listing.losses != 0)
    entries = None if listing.truncated_below is None else np.minimum(listing.truncated_below * factors, losses)
    return prepare(losses, listing.censored, entries, by=groups)
