"""Finished programs on disk, found by their arguments' shapes. JAX's own cache needs a program traced to find it."""

import contextlib
import dataclasses
import hashlib
import importlib.metadata
import os
import pickle
import platform
import re
import sys
import types
import uuid
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable

from jaxtail.numerics import fingerprint
from jaxtail.numerics.whole_files import written_whole

_PACKAGE = __name__.partition(".")[0]
_DIGEST_BYTES = 32
_ENTRY = re.compile(r".*-[0-9a-f]{32}")


class _Loaded:
    """The programs in memory, or None for those that cannot be stored."""

    def __init__(self) -> None:
        self.programs: dict[Any, Callable | None] = {}


# JAX keeps a static argument alive until `jax.clear_caches()`.
_held_by_jax = jax.jit(lambda _: 0, static_argnums=0)


class ProgramStore:
    """An entry starts with a digest of its name and its content, so a damaged or misplaced one is compiled again."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self.folder, self.most_bytes, self.build = folder, most_bytes, _build()
        self._in_memory = weakref.ref(_Loaded())

    @property
    def loaded(self) -> dict[Any, Callable | None]:
        found = self._in_memory()
        if found is None:
            found = _Loaded()
            _held_by_jax.trace(found)
            self._in_memory = weakref.ref(found)
        return found.programs

    def compiled(
        self, function: Callable, static: tuple, arguments: tuple, lower: Callable[[], Any]
    ) -> Callable | None:
        leaves, structure = jax.tree.flatten(arguments)
        on_devices = [leaf for leaf in leaves if isinstance(leaf, jax.Array)]
        # Where an input is committed to a device, so are the results. JAX sees to that.
        if any(leaf.committed or leaf.devices() != {jax.local_devices()[0]} for leaf in on_devices):
            return None
        settings = (
            jax.enable_x64.value,
            jax.threefry_partitionable.value,
            jax.default_prng_impl.value,
            jax.default_device.value,
            jax.default_matmul_precision.value,
        )
        key, loaded = (function, static, structure, tuple(map(jax.typeof, leaves)), settings), self.loaded
        if key not in loaded:
            loaded[key] = self._load_or_compile(key, lower) if fingerprint.is_unchanged() else None
        return loaded[key]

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
            return _load(path, name)

        lowered = lower()
        # A call to a library such as LAPACK works only in a process that has lowered one.
        if "stablehlo.custom_call" in lowered.as_text():
            return lowered.compile()
        compiled = lowered.compile(_past_the_cache_of_jax())
        with contextlib.suppress(Exception):
            self._save(path, name, compiled)
        return compiled

    def _save(self, path: Path, name: bytes, compiled: Any) -> None:
        content = pickle.dumps(serialize_executable.serialize(compiled))
        self.folder.mkdir(exist_ok=True)
        with written_whole(path) as file:
            file.write(hashlib.sha256(name + content).digest() + content)

        entries = [(entry.stat(), entry.path) for entry in os.scandir(self.folder) if _ENTRY.fullmatch(entry.name)]
        excess = sum(status.st_size for status, _ in entries) - self.most_bytes
        for status, oldest in sorted(entries, key=lambda entry: entry[0].st_mtime_ns):
            if excess > 0:
                os.unlink(oldest)
                excess -= status.st_size


def _load(path: Path, name: bytes) -> Callable:
    saved = path.read_bytes()
    digest, content = saved[:_DIGEST_BYTES], saved[_DIGEST_BYTES:]
    if digest != hashlib.sha256(name + content).digest():
        raise ValueError("the entry is damaged")
    with contextlib.suppress(OSError):
        os.utime(path)
    code, inputs, outputs = pickle.loads(content)
    return serialize_executable.deserialize_and_load(code, inputs, outputs, execution_devices=jax.local_devices()[:1])


def _past_the_cache_of_jax() -> dict[str, Any] | None:
    """A program that comes from JAX's own cache serialises without its machine code. An idle option makes it new."""
    config: Any = jax.config
    if not config.jax_compilation_cache_dir:
        return None
    of_user = re.findall(r"--xla_disable_hlo_passes=[\"']?([\w,-]+)", os.environ.get("XLA_FLAGS", ""))
    return {"xla_disable_hlo_passes": ",".join([*of_user, f"none-{uuid.uuid4().hex}"])}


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
        if value.__module__.partition(".")[0] in (_PACKAGE, "builtins"):
            return value.__module__, value.__qualname__
    elif dataclasses.is_dataclass(value):
        return _spelt((type(value), *vars(value).values()))
    raise TypeError(value)


def _build() -> str:
    """What else a compiled program depends on, as far as is known before JAX starts its devices."""
    processor = platform.machine() + platform.node()
    with contextlib.suppress(OSError, StopIteration), open("/proc/cpuinfo", encoding="ascii") as file:
        processor = next(line for line in file if line.startswith(("flags", "Features")))
    versions = (
        sys.version,
        jax.__version__,
        importlib.metadata.version("jaxlib"),
        np.__version__,
        importlib.metadata.version("optax"),
    )
    return repr((fingerprint.SOURCE, versions, processor))
