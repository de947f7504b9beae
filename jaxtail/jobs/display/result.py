"""What the results of the jobs share: their text, their self-contained pages with pictures, and their workbooks."""

import base64
import contextlib
import dataclasses
import io
import math
from collections.abc import Callable, Iterator
from typing import Any

import jax

from jaxtail.jobs.bridge import BridgeRow
from jaxtail.jobs.display.cells import Cell, Figure, Table, aligned
from jaxtail.jobs.display.plain_data import FORMAT_VERSION, NOT_IN_JSON, as_json
from jaxtail.jobs.display.provenance import Provenance, check_outputs
from jaxtail.numerics.compiling import running_once
from jaxtail.numerics.options import FilePath
from jaxtail.numerics.public import collected_warnings
from jaxtail.numerics.tables import printable
from jaxtail.numerics.whole_files import written_whole
from jaxtail.plot.canvas import say_instead
from jaxtail.sample.claims import reading_notes

# It draws on matplotlib's Axes.
Painter = Callable[[Any], Any]

_FORMATS = {"share": "0.00%", "count": "#,##0.0", "factor": "0.000"}
_FIRST_WIDTH, _OTHER_WIDTHS = 36, 20


def _rendered(template: str, **content: Any) -> str:
    import jinja2

    loader = jinja2.PackageLoader("jaxtail.jobs.display")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return environment.get_template(template).render(**content)


def image(painter: Painter) -> str:
    """A PNG file in base 64."""
    from matplotlib.figure import Figure

    figure, file = Figure(figsize=(5.2, 3.5)), io.BytesIO()
    # Fixed margins, as fitting them would draw the picture twice.
    paint(painter, figure.add_axes((0.15, 0.135, 0.815, 0.775)))
    figure.savefig(file, format="png", dpi=170)
    return base64.b64encode(file.getvalue()).decode()


def paint(painter: Painter, ax: Any) -> None:
    """One picture that cannot be drawn says why, and spares the others."""
    try:
        painter(ax)
    except ValueError as error:
        say_instead(str(error), ax)


def _write_workbook(path: Any, sheets: dict[str, Table]) -> None:
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for place, row in enumerate(rows, 1):
            for index, item in enumerate(row, 1):
                _fill(sheet.cell(place, index), item)
        for index in range(1, sheet.max_column + 1):
            letter = openpyxl.utils.get_column_letter(index)
            sheet.column_dimensions[letter].width = _FIRST_WIDTH if index == 1 else _OTHER_WIDTHS
    # An archive that meets a full disk would complain once more when it is collected.
    book.save(archive := io.BytesIO())
    with written_whole(path) as file:
        file.write(archive.getbuffer())


def _fill(cell: Any, item: Cell) -> None:
    if isinstance(item, Figure) and math.isfinite(item.value):
        cell.value = item.value
        cell.number_format = _FORMATS.get(item.kind, "#,##0" if abs(item.value) >= 1000 else "0.000")
    elif isinstance(item, int):
        cell.value = item
    elif item != "":
        # Users' text must never run as a formula.
        cell.value = printable(str(item))
        cell.data_type = "s"


def _device_name() -> str:
    device = jax.devices()[0]
    return device.platform if device.device_kind == device.platform else f"{device.platform} ({device.device_kind})"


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
        bridge: The claims and their amount after each step from the file.
    """

    source: str
    column: str | None
    rows_left_out: dict[str, int]
    notes: list[str]
    n: int
    n_censored: int
    device: str = dataclasses.field(default_factory=_device_name)
    warnings: list[str]
    bridge: list[BridgeRow]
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

    def _check_output(self, path: FilePath) -> None:
        check_outputs(self._provenance.paths, {"the output": path})

    def _write_page(self, path: FilePath, template: str, seed: str, **content: Any) -> None:
        page = _rendered(
            template,
            result=self,
            heading=self._heading,
            warnings=self._all_warnings,
            notes=self._all_notes,
            provenance=self._provenance.facts | {"Device": self.device, "Seed": seed},
            **content,
        )
        with written_whole(path) as file:
            file.write(page.encode())

    def _write_workbook(self, path: FilePath, sheets: dict[str, Table], explanations: list[str]) -> None:
        """The last sheet has the explanations, the warnings and how to repeat the result."""
        notes: Table = [[line] for line in (self._heading, *explanations, *self._remarks)]
        notes.append([])
        notes += [[name, fact] for name, fact in (self._provenance.facts | {"Device": self.device}).items()]
        _write_workbook(path, sheets | {"Notes": notes})

    def __repr__(self) -> str:
        return "\n".join(["\n\n".join(map(str, self._sections())), *self._remarks])

    def _repr_html_(self) -> str:
        return _rendered("notebook.html", sections=self._sections(), warnings=self._all_warnings, notes=self._all_notes)


@contextlib.contextmanager
def as_a_job() -> Iterator[list[str]]:
    """Within it programs are compiled to run only once, and the steps issue no warnings: the result lists its own.

    It gives a list for the reader's warnings. If the job fails they join its error, as they may be the true cause.
    """
    listing_warnings: list[str] = []
    try:
        with running_once(), collected_warnings():
            yield listing_warnings
    except ValueError as error:
        if not listing_warnings:
            raise
        raise ValueError(f"{error}. The cause may lie in the listing: {'. '.join(listing_warnings)}") from None
