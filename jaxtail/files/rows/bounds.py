"""The claims' limits, upper bounds, truncation points and sums insured, checked row by row."""

import math

import numpy as np

from jaxtail.files.cells.spelling import typed_amount
from jaxtail.files.rows.roles import AMOUNTS
from jaxtail.numerics.options import Option
from jaxtail.numerics.tables import row_list
from jaxtail.sample.claims import Claims


def with_bounds_checked(claims: Claims) -> Claims:
    """An amount for all claims becomes a column, and an empty cell means no bound."""
    for option in AMOUNTS:
        claims = _with_column_of(option, claims)
    if claims.at_most is not None and claims.censored is None:
        claims = _censored_below_their_bound(claims, claims.at_most)
    for step in (_censored_at_limits, _truncated_below, _truncated_above, _opinions, _upper_bounds, _sums_insured):
        claims = step(claims)

    is_unbounded = True if claims.at_most is None else claims.at_most == np.inf
    if count := np.count_nonzero((claims.losses <= 0) & is_unbounded):
        advice = f"let them count as small claims{_way_out(claims, '>')}"
        claims = claims._noting(f"{count:,} of the losses are zero or negative; {advice}")
    return claims if claims.censored is not None and claims.censored.any() else claims._with(censored=None)


def _with_column_of(option: str, claims: Claims) -> Claims:
    column, given = getattr(claims, AMOUNTS[option]), getattr(claims._origin.options, option)
    if column is not None:
        is_empty = np.isnan(column)
        if option in ("expert_xi", "at_most", "paid") or not is_empty.any():
            return claims
        return claims._noting(f"taken to have no {Option(option)}: {row_list(claims.rows[is_empty])}")
    if given is None:
        return claims

    amount = typed_amount(str(given))
    if not math.isfinite(amount):
        raise ValueError(f"{Option(option, str(given))} is neither a column nor a plain number, such as 250000 or 250k")
    if option == "at_most" and claims.censored is None:
        _refuse_bounds_without_flags()
    return claims._with(**{AMOUNTS[option]: np.full(len(claims), amount)})


def _way_out(claims: Claims, sign: str, option: str | None = None) -> str:
    """How to leave out the rows whose loss is not within an option's amount, or not positive."""
    column = claims.column or claims._column_number
    if column is None:
        return ""
    bound = "0" if option is None else getattr(claims._origin.options, option)
    return f", or leave them out with {Option('where', f'{column}{sign}{bound}')}"


def _refuse_bounds_without_flags() -> None:
    raise ValueError(
        f"{Option('at_most')} needs {Option('censored')} to say which claims are open, unless each row has its own "
        "bound"
    )


def _censored_below_their_bound(claims: Claims, at_most: np.ndarray) -> Claims:
    if np.isnan(at_most).any():
        _refuse_bounds_without_flags()
    claims._refuse(
        at_most < claims.losses, f"{Option('at_most')} lies below the loss; correct it, or give {Option('censored')}"
    )
    censored = at_most > claims.losses
    note = f"{int(censored.sum()):,} claims lie below their {Option('at_most')}, and count as censored"
    return claims._with(censored=censored)._noting(note)


def reach_limit(losses: np.ndarray, limits: np.ndarray) -> np.ndarray:
    return losses >= limits * (1 - 1e-9)


def _censored_at_limits(claims: Claims) -> Claims:
    limits = claims.limits
    if limits is None:
        return claims
    claims._refuse(limits <= 0, f"the limit must be positive, or empty for none; {Option('where')} leaves rows out")
    if np.any(is_past := claims.losses > limits * (1 + 1e-9)):
        advice = f"let them be censored at their own amount{_way_out(claims, '<=', 'limit')}"
        claims = claims._noting(f"above their limit: {row_list(claims.rows[is_past])}; {advice}")
    at_limit = reach_limit(claims.losses, limits)
    return claims._with(censored=at_limit if claims.censored is None else at_limit | claims.censored)


def _truncated_below(claims: Claims) -> Claims:
    points = claims.truncated_below
    if points is None:
        return claims
    advice = f"give ground-up losses{_way_out(claims, '>=', 'truncated_below')}"
    claims._refuse(claims.losses < points, f"the loss lies below its own {Option('truncated_below')}; {advice}")
    return claims._with(truncated_below=np.where(np.isnan(points), -np.inf, points))


def _truncated_above(claims: Claims) -> Claims:
    points = claims.truncated_above
    if points is None:
        return claims
    advice = f"correct it{_way_out(claims, '<=', 'truncated_above')}"
    claims._refuse(claims.losses > points, f"the loss lies above its own {Option('truncated_above')}; {advice}")
    return claims._with(truncated_above=np.where(np.isnan(points), np.inf, points))


def _opinions(claims: Claims) -> Claims:
    if claims.expert_xi is None:
        return claims
    name = Option("expert_xi").name
    if claims.censored is None:
        raise ValueError(
            f"{name} is an opinion on the open claims, so it needs {Option('censored')} or {Option('limit')}"
        )
    claims._refuse(claims.censored & ~(claims.expert_xi > 0), f"{name} must be finite and positive for an open claim")
    return claims._with(expert_xi=np.where(claims.censored, claims.expert_xi, 1.0))


def _upper_bounds(claims: Claims) -> Claims:
    """inf for a closed claim, and for one whose loss and reserve both stop at its policy's limit."""
    at_most, limits = claims.at_most, claims.limits
    if at_most is None or claims.censored is None:
        return claims
    is_capped = False if limits is None else reach_limit(claims.losses, limits) & (at_most <= limits)
    at_most = np.where(~claims.censored | np.isnan(at_most) | is_capped, np.inf, at_most)
    claims._refuse(at_most < claims.losses, f"{Option('at_most')} lies below the loss of an open claim")
    if np.all(at_most == np.inf):
        return claims._with(at_most=None)
    return claims._with(at_most=at_most)._noting(
        f"the fit uses the bounds of {Option('at_most')} exactly. The choice of k and the comparison with the claims "
        "need one amount for each open claim, so for those it gets a likely amount between its bounds"
    )


def _sums_insured(claims: Claims) -> Claims:
    sums = claims.sum_insured
    if sums is None:
        return claims
    if np.any(sums <= 0):
        rows = row_list(claims.rows[sums <= 0])
        claims = claims._noting(f"taken to have no {Option('sum_insured')}, as it is not positive: {rows}")
    sums = np.where(sums > 0, sums, np.nan)
    if np.any(is_above := claims.losses > sums * (1 + 1e-9)):
        rows = row_list(claims.rows[is_above])
        claims = claims._warning(f"{rows}: the loss lies above its own sum insured, which no exposure curve allows for")
    return claims._with(sum_insured=sums)
