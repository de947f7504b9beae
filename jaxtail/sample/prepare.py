"""`jt.prepare`: one sample or a batch of them from users' columns; and estimators that take either."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import jax
import numpy as np

from jaxtail.numerics.checks import Column, Values, as_count, as_numbers, is_traced, on_device, reject
from jaxtail.numerics.public import public
from jaxtail.numerics.stacking import concatenated, labelled
from jaxtail.numerics.tables import Tabular
from jaxtail.sample.batch import Samples
from jaxtail.sample.claims import Claims
from jaxtail.sample.columns import Columns, as_sample, blanked, checked_columns, refuse_columns
from jaxtail.sample.labels import Labelling, as_labels, labelling_of
from jaxtail.sample.padding import top_alone
from jaxtail.sample.sample import Sample
from jaxtail.sample.timing.reader import dates_of, read_times

P = ParamSpec("P")
T = TypeVar("T")
# A matrix with shorter rows is far more likely a table of claims than a batch.
_SHORTEST_ROW = 10
# The options of which each sample of a batch may have its own.
_FOR_EACH = ("k", "threshold", "xi", "se")
# At a given k, these read only n and the k + 1 largest of complete claims.
_READ_ONLY_THE_TOP = ("hill", "gpd", "moment")


@public
def prepare(
    x: Column | Tabular | Mapping[Any, Column],
    censored: Column | None = None,
    truncated_below: Values | None = None,
    truncated_above: Values | None = None,
    where: Column | None = None,
    at_most: Values | None = None,
    *,
    by: Column | Mapping[str, Column] | None = None,
    window: int | None = None,
    step: int = 1,
) -> Any:
    """Check and sort claims once, for any number of estimators. It gives a `Sample`, or a batch of them: `Samples`.

    Args:
        x: The claim sizes: a NumPy or JAX array, a list, a pandas or polars column, or `Claims`. These give a batch:
            a list or a dict of such columns, a matrix with a sample in each row, a pandas `groupby` of one column,
            and `Claims` that were read with `by`.
        censored: True where the real size is larger than x: an open claim, or one at its policy limit.
            R's `Surv` uses the opposite flag.
        truncated_below: A deductible or reporting threshold, for all claims or for each. A claim below
            it would not be on file. x is the ground-up loss, not the payment above the deductible.
            -inf means none.
        truncated_above: A bound, for all claims or for each, above which the claim would not be on file.
            inf means none.
        where: False for rows to leave out, whatever they hold.
        at_most: A reserve or a limit, for all claims or for each. A censored claim lies between x and this. inf means
            no bound. For the other claims it may be NaN. An estimator that cannot honour it says so.
        by: A label for each claim, or several columns of them. Each label gets a sample, in sorted order.
        window: So many neighbouring values of a series make a sample. Its label is the date of the last, for a pandas
            Series or for `Claims` with dates, and otherwise the position of the last.
        step: How many values each window lies after the one before. The last ends with the series.

    Raises:
        ValueError: For concrete input that cannot be used. Traced input sets `status` instead, and so does a sample of
            a batch that is too small.

    >>> prepare([3.0, 7.0, 5.0], censored=[False, True, False]).values.tolist()
    [7.0, 5.0, 3.0]
    >>> prepare([3.0, 7.0, 5.0, 4.0], by=["motor", "fire", "fire", "motor"]).labels.tolist()
    ['fire', 'motor']
    """
    columns = Columns(
        censored=censored,
        truncated_below=truncated_below,
        truncated_above=truncated_above,
        where=where,
        at_most=at_most,
    )
    if window is None and step != 1:
        raise ValueError("step= needs window=")
    if by is None and window is None:
        if (batch := as_batch(x, columns)) is not None:
            return batch
        sample = as_sample(x, columns, keep_rows=True)
        return sample if sample is x else on_device(sample)

    if (by is not None and window is not None) or isinstance(x, Sample | Samples) or _has_groups(x):
        raise ValueError("give either by= or window=, with claims that are not sorted or grouped yet")
    dates = dates_of(x)
    if isinstance(x, Claims):
        refuse_columns(columns)
        x, columns = x._as_columns()
    if window is not None:
        return _windows(x, columns, dates, as_count(window, "window", 2), as_count(step, "step"))
    return groups_of(x, columns, labelling_of(by, len(x)))  # type: ignore[arg-type]


def as_batch(data: Any, columns: Columns) -> Samples | None:
    """None if the data are one sample."""
    if isinstance(data, Samples):
        refuse_columns(columns)
        return data
    if _has_groups(data):
        refuse_columns(columns)
        losses, own = data._as_columns()
        return groups_of(losses, own, labelling_of(data.groups, len(data)))
    if hasattr(type(data), "ngroup"):
        codes = np.nan_to_num(np.asarray(data.ngroup(), float), nan=-1).astype(int)
        return groups_of(data.obj, columns, Labelling(as_labels(list(data.size().index)), codes))
    if not _holds_samples(data):
        return None

    labels = list(data) if isinstance(data, Mapping) else list(range(len(data)))
    codes = np.repeat(np.arange(len(labels)), [len(data[label]) for label in labels])
    flat: Any = {name: _end_to_end(own, name, labels) if _holds_samples(own) else own for name, own in columns.items()}
    return groups_of(_end_to_end(data, "x", labels), flat, Labelling(as_labels(labels), codes))


def _has_groups(data: Any) -> bool:
    return isinstance(data, Claims) and data.groups is not None


def _holds_samples(data: Any) -> bool:
    if isinstance(data, np.ndarray | jax.Array):
        return data.ndim == 2 and data.shape[1] >= _SHORTEST_ROW
    if not isinstance(data, list | tuple | Mapping) or not data:
        return False
    parts = list(data.values()) if isinstance(data, Mapping) else data
    return all(np.ndim(part) == 1 for part in parts) and max(map(len, parts)) >= _SHORTEST_ROW


def _end_to_end(samples: Any, name: str, labels: list[Any]) -> Any:
    if isinstance(samples, np.ndarray | jax.Array):
        return as_numbers(samples, name).ravel()
    if len(samples) != len(labels):
        raise ValueError(f"{name} must have a column for each of the {len(labels)} samples; it has {len(samples)}")
    return concatenated(*(as_numbers(samples[label], name) for label in labels))


def groups_of(x: Any, columns: Columns, labelling: Labelling) -> Samples:
    labels, codes = labelling
    where = columns.get("where")
    is_used = True if where is None or is_traced(where) else as_numbers(where, "where") != 0
    reject((codes < 0) & is_used, "by must not be missing; fill it in, or leave such claims out with where=")

    # NumPy sorts short integers by their digits, which is several times quicker.
    order = np.argsort(codes.astype(np.min_scalar_type(-len(labels))), kind="stable")[np.count_nonzero(codes < 0) :]
    lengths = np.bincount(codes[codes >= 0], minlength=len(labels))
    return _batch(x, columns, order, lengths.cumsum() - lengths, lengths, labels)


def _windows(x: Any, columns: Columns, dates: Any, window: int, step: int) -> Samples:
    if window > len(x):
        raise ValueError(f"window must be at most the length of the series, {len(x)}; got {window}")
    order = labels = np.arange(len(x))
    if dates is not None:
        times = read_times(dates, "the dates")
        order, days = np.argsort(times.elapsed, kind="stable"), times.start.astype("datetime64[D]")
        labels = (days if np.all(days == times.start) else times.start)[order]
    starts = np.arange((len(x) - window) % step, len(x) - window + 1, step)
    return _batch(x, columns, order, starts, np.full(len(starts), window), labels[starts + window - 1])


def _batch(x: Any, columns: Columns, order: np.ndarray, starts: Any, lengths: Any, labels: np.ndarray) -> Samples:
    """`order` has the positions in the input of the rows that the samples are stretches of."""
    claims, where, faults = checked_columns(x, **columns)
    select: Any = jax.numpy.where if is_traced((claims, where)) else np.where
    claims = blanked(claims, where, select)
    faults = [(is_faulty[order], status) for is_faulty, status in faults]
    in_order = jax.tree.map(lambda column: column[order], claims)
    return labelled(Samples._of(in_order, faults, order.astype(np.int32), starts, lengths, len(x)), labels)


def takes_a_batch(estimator: Callable[P, T]) -> Callable[P, T]:
    """Lets an estimator of one sample take a batch as its `data`."""
    signature = inspect.signature(estimator)
    # An expert may give an opinion of each claim.
    keep_rows = "expert_xi" in signature.parameters
    place_of_data = list(signature.parameters).index("data")
    reads_only_the_top = estimator.__name__ in _READ_ONLY_THE_TOP

    @functools.wraps(estimator)
    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        data = arguments[place_of_data] if len(arguments) > place_of_data else keywords.get("data")
        columns: Any = {name: keywords[name] for name in Columns.__annotations__ if name in keywords}
        if (batch := as_batch(data, columns)) is None:
            if reads_only_the_top and isinstance(data, Sample) and is_traced(data):
                given = signature.bind(*arguments, **keywords)
                given.arguments["data"] = _as_far_as_read(data, given.arguments.get("k"))
                return estimator(*given.args, **given.kwargs)
            return estimator(*arguments, **keywords)

        options = signature.bind(*arguments, **keywords).arguments
        if keep_rows and options.get("expert_xi") is None:
            options["expert_xi"] = getattr(data, "expert_xi", None)
        others = {name: value for name, value in options.pop("columns", {}).items() if name not in columns}
        cuts = {name: _for_each(options[name], name, batch) for name in _FOR_EACH if options.get(name) is not None}

        if not cuts and "k" in signature.parameters and not hasattr(signature.return_annotation, "_of_many_lengths"):
            raise ValueError(f"{estimator.__name__} needs k for a batch; jt.select_k can choose it")

        def of_one(sample: Sample, own_cuts: dict[str, Any]) -> T:
            return estimator(**options | others | own_cuts | {"data": sample})  # type: ignore[call-arg, arg-type]

        if reads_only_the_top and cuts.keys() == {"k"}:
            return batch._map_tops(lambda sample, k: of_one(sample, {"k": k}), cuts["k"])
        return batch._map(of_one, cuts, keep_rows=keep_rows)

    return call


def _as_far_as_read(sample: Sample, k: Any) -> Sample:
    """In a caller's program the other claims are then never computed: `jt.bootstrap` does not even draw them."""
    if k is None or is_traced(k) or not sample.is_complete or sample.values.ndim > 1:
        return sample
    k = np.asarray(as_numbers(k, "k"))
    is_valid = k.dtype.kind in "iu" and k.size and k.min() >= 1
    return top_alone(sample, int(k.max()) + 1) if is_valid else sample


def _for_each(cut: Any, name: str, batch: Samples) -> Any:
    """An array with an entry for each sample gives each its own. Anything else is for all of them."""
    given = as_numbers(cut, name)
    if hasattr(cut, "shape") and given.shape[:1] == (len(batch),):
        return given
    if name == "threshold":
        reject(~(abs(given) < np.inf), "threshold must be finite", given)
    elif name == "k" and not is_traced(batch._lengths):
        largest = int(np.max(batch._lengths)) - 1
        reject((given < 1) | (given > largest), f"k must lie between 1 and the largest n - 1 = {largest}", given)
    return given[None].repeat(len(batch), 0)
