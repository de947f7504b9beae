"""Finished programs on disk, found by their arguments' shapes. JAX's own cache needs a program traced to find it."""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import os
import pickle
import platform
import sys
import types
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from jaxtail.numerics.whole_files import written_whole

_PACKAGE = Path(__file__).parents[1]
_DIGEST_BYTES = 32


class ProgramStore:
    """An entry starts with a digest of its name and its content, so a damaged or misplaced one is compiled again."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.build = folder, _build()
        self.loaded: dict[Any, Callable | None] = {}

    def compiled(
        self, function: Callable, static: tuple, arguments: tuple, lower: Callable[[], Any]
    ) -> Callable | None:
        leaves, structure = jax.tree.flatten(arguments)
        if any(isinstance(leaf, jax.Array) and leaf.devices() != {jax.local_devices()[0]} for leaf in leaves):
            return None
        settings = (
            jax.enable_x64.value,
            jax.threefry_partitionable.value,
            jax.default_prng_impl.value,
            jax.default_device.value,
            jax.default_matmul_precision.value,
        )
        key = function, static, structure, tuple(map(jax.typeof, leaves)), settings
        if key not in self.loaded:
            self.loaded[key] = self._load_or_compile(key, lower)
        return self.loaded[key]

    def _load_or_compile(self, key: tuple, lower: Callable[[], Any]) -> Callable | None:
        try:
            words = _spelt(key[:3]), [(str(kind), kind.weak_type) for kind in key[3]], _spelt(key[4])
        except TypeError:
            return None
        device = jax.local_devices()[0]
        hardware = device.device_kind, device.client.platform_version, jax.device_count(), os.environ.get("XLA_FLAGS")
        name = hashlib.sha256(repr((self.build, hardware, words)).encode()).digest()
        path = self.folder / f"{key[0].__name__}-{name.hex()[:32]}"
        # Whatever is wrong with an entry, it only costs a compilation.
        with contextlib.suppress(Exception):
            digest, content = (saved := path.read_bytes())[:_DIGEST_BYTES], saved[_DIGEST_BYTES:]
            if digest == hashlib.sha256(name + content).digest():
                code, inputs, outputs = pickle.loads(content)
                return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=[device])
        # A call to a library such as LAPACK works only in a process that has lowered one.
        if "stablehlo.custom_call" in (lowered := lower()).as_text():
            return lowered.compile()
        # A program that comes from JAX's own cache serialises without its machine code. An idle option makes it new.
        compiled = lowered.compile({"xla_disable_hlo_passes": f"none-{uuid.uuid4().hex}"})
        with contextlib.suppress(Exception):
            content = pickle.dumps(serialize_executable.serialize(compiled))
            self.folder.mkdir(exist_ok=True)
            with written_whole(path) as file:
                file.write(hashlib.sha256(name + content).digest() + content)
        return compiled


def _spelt(value: Any) -> Any:
    """What is the same in every process. A TypeError for whatever a user wrote, whose code may have changed."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) in (tuple, list):
        return tuple(map(_spelt, value))
    if hasattr(value, "__wrapped__"):
        return _spelt(value.__wrapped__)
    if isinstance(value, jax.tree_util.PyTreeDef):
        return _spelt(value.node_data()), *map(_spelt, value.children())
    if isinstance(value, type | types.FunctionType) and "<" not in value.__qualname__:
        if value.__module__.partition(".")[0] in (_PACKAGE.name, "builtins"):
            return value.__module__, value.__qualname__
    elif dataclasses.is_dataclass(value):
        return _spelt((type(value), *vars(value).values()))
    raise TypeError(value)


def _build() -> str:
    """What else a compiled program depends on, as far as is known before JAX starts its devices."""
    source = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))).hexdigest()
    processor = platform.machine() + platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo", encoding="ascii") as file:
        processor = next(line for line in file if line.startswith(("flags", "Features")))
    versions = sys.version, jax.__version__, importlib.metadata.version("jaxlib"), np.__version__
    return repr((source, versions, processor))
