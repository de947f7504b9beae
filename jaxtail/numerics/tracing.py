"""Users' functions as jit arguments that compare by what they compute.

`jax.jit` knows a function by its identity. A lambda written inside a call would compile again on every
call, and a function that reads a global would keep the old value after the global changes. Tracing the
function each time, and keying the compilation on the trace, cures both.
"""

import contextlib
import dataclasses
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jaxtail.numerics.loops import under_shard_map, varying_like
from jaxtail.numerics.program_size import largest_array_of, rows_read_by
from jaxtail.numerics.records import record, static


@dataclasses.dataclass(frozen=True, eq=False)
class _Program:
    outputs: Any
    jaxpr: Any


# Equal programs share one object, so that jit compares them by identity and not step by step on every call.
_PROGRAMS: weakref.WeakValueDictionary = weakref.WeakValueDictionary()


@record
class TracedFunction:
    """A function of fixed argument shapes. The arrays that it closed over are its leaves."""

    constants: list[Any]
    program: _Program = static()

    def __call__(self, *arguments: Any) -> Any:
        jaxpr, leaves = self.program.jaxpr, jax.tree.leaves(arguments)
        if under_shard_map():
            leaves = [varying_like(leaf, variable.aval) for leaf, variable in zip(leaves, jaxpr.invars, strict=True)]
        results = jax.core.eval_jaxpr(jaxpr, self.constants, *leaves)
        return jax.tree.unflatten(self.program.outputs, results)

    @property
    def shapes(self) -> Any:
        """Those of the result."""
        return jax.tree.unflatten(self.program.outputs, [variable.aval for variable in self.program.jaxpr.outvars])

    @property
    def largest_array(self) -> int:
        """The most elements in any array that it makes."""
        return largest_array_of(self.program.jaxpr)

    @property
    def rows_read(self) -> int:
        """How far it reads into its arguments, along their first axes. They may end there."""
        return rows_read_by(self.program.jaxpr)


def trace(function: Callable[..., Any], *examples: Any, beside: Any = None) -> TracedFunction:
    """Trace `function` on arguments shaped like `examples`.

    Under `shard_map`, its arguments may vary between devices as the examples, its results and `beside` do.
    """
    if under_shard_map():
        others = jax.tree.leaves((examples, beside, jax.eval_shape(lambda *given: function(*given), *examples)))
        examples = jax.tree.map(lambda leaf: varying_like(leaf, *others), examples)
    # The wrapper is new each time, which keeps JAX from reusing an earlier trace.
    closed, shapes = jax.make_jaxpr(lambda *arguments: function(*arguments), return_shape=True)(*examples)
    program = _Program(jax.tree.structure(shapes), closed.jaxpr.replace(eqns=_steps_that_count(closed.jaxpr)))
    # A program with a parameter that cannot be hashed just compiles again.
    with contextlib.suppress(TypeError):
        program = _PROGRAMS.setdefault((_fingerprint(program.jaxpr), program.outputs), program)
    return TracedFunction(list(closed.consts), program)


def _fingerprint(jaxpr: Any) -> Hashable:
    """Equal only for equal programs. Nested programs count by identity, which jitted functions keep."""
    numbers: dict[Any, int] = {}

    def name(atom: Any) -> Hashable:
        if isinstance(atom, Literal):
            return atom.aval, np.asarray(atom.val).tobytes()
        return atom.aval, numbers.setdefault(atom, len(numbers))

    def names(atoms: Any) -> tuple:
        return tuple(map(name, atoms))

    inputs = names(jaxpr.constvars), names(jaxpr.invars)
    steps = tuple(
        (step.primitive, tuple(sorted(step.params.items())), step.ctx, names(step.invars), names(step.outvars))
        for step in jaxpr.eqns
    )
    return inputs, steps, names(jaxpr.outvars)


def _steps_that_count(jaxpr: Any) -> list[Any]:
    """Those with an effect, or with a result that is used."""
    used, steps = set(map(id, jaxpr.outvars)), []
    for step in reversed(jaxpr.eqns):
        if step.effects or not used.isdisjoint(map(id, step.outvars)):
            used.update(map(id, step.invars))
            steps.append(step)
    return steps[::-1]
