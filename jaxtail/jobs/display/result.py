"""What the results of the jobs share."""

import dataclasses
from typing import Any

import jax

from jaxtail.files.claims import printable, reading_notes
from jaxtail.files.outputs import check_outputs
from jaxtail.jobs.display.cells import Table, aligned
from jaxtail.jobs.display.pages import rendered
from jaxtail.jobs.display.plain_data import FORMAT_VERSION, NOT_IN_JSON, as_json
from jaxtail.jobs.display.provenance import Provenance


@dataclasses.dataclass(frozen=True)
class Section:
    """Lines of text, and any table below them."""

    lines: list[str]
    table: Table | None = None

    def __str__(self) -> str:
        return "\n".join(self.lines if self.table is None else [*self.lines, aligned(self.table)])


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JobResult:
    """It prints as the command's text, and shows as tables in a notebook.

    Attributes:
        source: The name of the file.
        column: That of the losses.
        rows_left_out: How many rows of the file are no claims, by cause.
        notes: Whatever the reader decided or left out, in words.
        n: The number of claims.
        n_censored: How many of them are censored.
        device: Where the figures were computed.
        warnings: What may make the figures mislead. Read them first.
    """

    source: str
    column: str | None
    rows_left_out: dict[str, int]
    notes: list[str]
    n: int
    n_censored: int
    device: str
    warnings: list[str]
    _provenance: Provenance = dataclasses.field(metadata=NOT_IN_JSON, repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The command's JSON. A figure that is NaN or infinite is None."""
        return {"format_version": FORMAT_VERSION} | as_json(self)

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    @property
    def _heading(self) -> str:
        name = "standard input" if self.source == "-" else self.source
        column = f", column {self.column}" if self.column else ""
        return printable(f"{name}{column}: {self.n:,} claims, {self.n_censored:,} censored")

    @property
    def _all_warnings(self) -> list[str]:
        return self.warnings

    @property
    def _all_notes(self) -> list[str]:
        return reading_notes(self.rows_left_out, self.notes)

    @property
    def _remarks(self) -> list[str]:
        return [f"Warning: {text}." for text in self._all_warnings] + [f"Note: {text}." for text in self._all_notes]

    def _check_output(self, path: Any) -> None:
        check_outputs(self._provenance.paths, {"the output": path})

    def __repr__(self) -> str:
        return "\n".join(["\n\n".join(map(str, self._sections())), *self._remarks])

    def _repr_html_(self) -> str:
        return rendered("notebook.html", sections=self._sections(), warnings=self._all_warnings, notes=self._all_notes)


def device_name() -> str:
    device = jax.devices()[0]
    return device.platform if device.device_kind == device.platform else f"{device.platform} ({device.device_kind})"
