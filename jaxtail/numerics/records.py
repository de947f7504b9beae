"""Immutable pytree records, which also pass through `jax.export`."""

import collections
import dataclasses
import json
import sys
import types
from collections.abc import Iterable
from typing import Any, TypeVar, dataclass_transform

import jax

from jaxtail.numerics.public import public_methods

T = TypeVar("T")


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """A field that is part of the pytree's structure, and so is never traced."""
    return dataclasses.field(default=default, metadata={"static": True})


def attached() -> Any:
    """A field that is no part of the pytree, such as the table that a result came from. A transformation drops it."""
    return dataclasses.field(default=None, kw_only=True, repr=False, metadata={"attached": True})


def _frozen(cls: type[T]) -> type[T]:
    """A dataclass that keeps any `__repr__` it inherits."""
    return dataclasses.dataclass(frozen=True, eq=False, repr=cls.__repr__ is object.__repr__)(public_methods(cls))


@dataclass_transform(frozen_default=True, eq_default=False, field_specifiers=(static,))
def record(cls: type[T]) -> type[T]:
    """Make a class a frozen dataclass and a pytree."""
    fields = dataclasses.fields(_frozen(cls))  # type: ignore[arg-type]
    fixed, dropped = ([field.name for field in fields if mark in field.metadata] for mark in ("static", "attached"))
    leaves = [field.name for field in fields if field.name not in fixed + dropped]
    return exportable(jax.tree_util.register_dataclass(cls, leaves, fixed, dropped))


@dataclass_transform(frozen_default=True, eq_default=False)
def checked_record(cls: type[T]) -> type[T]:
    """A `record` whose `__post_init__` checks what users pass, but not the gradients and placeholders of JAX."""
    _frozen(cls)
    fields = dataclasses.fields(cls)  # type: ignore[arg-type]
    leaves, fixed = ([f.name for f in fields if f.metadata.get("static", False) == kind] for kind in (False, True))

    def flatten(self: Any) -> tuple:
        children = [(jax.tree_util.GetAttrKey(name), getattr(self, name)) for name in leaves]
        return children, tuple(getattr(self, name) for name in fixed)

    def unflatten(statics: tuple, values: Iterable[Any]) -> Any:
        self = object.__new__(cls)
        vars(self).update(zip(leaves + fixed, (*values, *statics), strict=True))
        return self

    jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
    return exportable(cls)


_definitions: collections.Counter[str] = collections.Counter()


def exportable(cls: type[T]) -> type[T]:
    """Lets `jax.export` serialize a function that takes or gives this pytree, or this named tuple."""
    name = f"{cls.__module__}.{cls.__qualname__}"
    # A notebook may define a user's family again.
    _definitions[name] += 1
    name += f" {_definitions[name]}" * (_definitions[name] > 1)
    if issubclass(cls, tuple):
        return jax.export.register_namedtuple_serialization(cls, serialized_name=name)
    return jax.export.register_pytree_node_serialization(
        cls,
        serialized_name=name,
        serialize_auxdata=lambda fixed: json.dumps(fixed, default=_named_function).encode(),
        deserialize_auxdata=lambda text: _restored(json.loads(text)),
    )


def _named_function(value: Any) -> dict[str, str]:
    if not isinstance(value, types.FunctionType) or not value.__module__.startswith("jaxtail."):
        raise TypeError(f"a result that holds a {type(value).__name__} cannot be serialized; export its figures")
    return {value.__module__: value.__qualname__}


def _restored(value: Any) -> Any:
    """JSON has lists for tuples. Only a function of this package is looked up, and nothing is imported."""
    if isinstance(value, dict):
        ((module, name),) = value.items()
        if not module.startswith("jaxtail."):
            raise ValueError(f"{module} is no part of jaxtail")
        return getattr(sys.modules[module], name)
    return tuple(map(_restored, value)) if isinstance(value, list) else value
