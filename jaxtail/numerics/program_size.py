"""How large a traced program is: the work of one run, its largest array, and how much of its input it reads."""

import weakref
from typing import Any

from jax.extend.core import jaxprs_in_params

_USUAL_TRIPS_OF_A_LOOP = 8


def work_of(jaxpr: Any) -> int:
    """About how many elements one run computes."""
    total = 0
    for step in jaxpr.eqns:
        inner = [work_of(part) for part in jaxprs_in_params(step.params)]
        if step.primitive.name == "dynamic_update_slice":
            # It writes in place.
            total += step.invars[1].aval.size
        elif not inner:
            total += max((getattr(result.aval, "size", 0) for result in step.outvars), default=0)
        elif step.primitive.name == "cond":
            total += max(inner)
        elif step.primitive.name == "while":
            total += _USUAL_TRIPS_OF_A_LOOP * sum(inner)
        else:
            total += step.params.get("length", 1) * sum(inner)
    return total


# Jitted functions keep their programs, so each is walked once.
_LARGEST: weakref.WeakKeyDictionary = weakref.WeakKeyDictionary()


def largest_array_of(jaxpr: Any) -> int:
    if jaxpr not in _LARGEST:
        sizes = [getattr(variable.aval, "size", 0) for step in jaxpr.eqns for variable in step.outvars]
        inner = [largest_array_of(program) for step in jaxpr.eqns for program in jaxprs_in_params(step.params)]
        _LARGEST[jaxpr] = max([1, *sizes, *inner])
    return _LARGEST[jaxpr]


def rows_read_by(jaxpr: Any) -> int:
    """No result depends on an argument's rows past this many. Any step but a slice counts as reading them all."""
    columns = {id(argument): argument.aval.shape[0] for argument in jaxpr.invars if argument.aval.shape}
    reaches = [columns.get(id(result), 0) for result in jaxpr.outvars]
    for step in jaxpr.eqns:
        for length in (columns[id(argument)] for argument in step.invars if id(argument) in columns):
            reaches.append(step.params["limit_indices"][0] if step.primitive.name == "slice" else length)
    return max(reaches, default=0)
