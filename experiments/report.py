"""What a study writes: tables as CSV, figures as PNG, and report.md with both and the verdicts."""

import contextlib
import csv
import dataclasses
import io
import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.tables import markdown
from jaxtail.numerics.whole_files import written_whole


def _verdict(cases: Any, good: str, bad: str) -> str:
    """Good if true in nine cases out of ten, and bad if in half or fewer."""
    share = np.mean(cases) if np.size(cases) else 0
    return good if share >= 0.9 else "in part" if share > 0.5 else bad


def _judged(text: str, cases: Any, what: str) -> list[str]:
    return [text, _verdict(cases, "holds", "does not hold"), f"{np.sum(cases)} of {np.size(cases)} {what}"]


@dataclasses.dataclass
class Report:
    folder: Path
    introduction: str = ""
    sections: list[str] = dataclasses.field(default_factory=list)
    comparisons: list[list[str]] = dataclasses.field(default_factory=list)
    claims: list[list[str]] = dataclasses.field(default_factory=list)
    questions: list[list[str]] = dataclasses.field(default_factory=list)

    def table(self, name: str, title: str, header: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        cells, text = [list(map(str, row)) for row in rows], io.StringIO()
        csv.writer(text).writerows([header, *cells])
        self._save(f"{name}.csv", text.getvalue())
        self.sections.append(f"## {title}\n\n{markdown(header, cells)}")

    @contextlib.contextmanager
    def figure(self, name: str, title: str, rows: int, columns: int) -> Iterator[Any]:
        """Yields a grid of Axes. The first one's lines make the legend."""
        figure = Figure(figsize=(max(3.4 * columns, 6.4), 2.7 * rows + 0.8), layout="constrained")
        grid = figure.subplots(rows, columns, squeeze=False)
        yield grid
        for ax in grid.flat:
            ax.grid(alpha=0.25)
        figure.suptitle(title)
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
        with written_whole(self.folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=90)
        self.sections.append(f"![{title}]({name}.png)")

    def reproduces(self, what: str, mean: Any, error: Any, printed: Any, within: float) -> None:
        """How near our figures come to printed ones. Every cell that has both counts."""
        known = np.isfinite(np.asarray(mean) / printed)
        gaps, error = abs(np.asarray(mean) / printed - 1)[known], (np.asarray(error) / printed)[known]
        # The printed figures have Monte Carlo errors too, of about the size of ours.
        by_chance = gaps < 3 * np.sqrt(2) * error
        cells = [f"{np.sum(near)} of {gaps.size}" for near in (gaps < within, by_chance)]
        typical = f"{np.median(gaps):.0%}" if gaps.size else "n/a"
        self.comparisons.append(
            [what, _verdict(gaps < within, "yes", "no"), f"{cells[0]}, to {within:.0%}", cells[1], typical]
        )

    def claim(self, text: str, cases: Any, what: str) -> None:
        """A claim that a paper makes, from whether it is true in each case."""
        self.claims.append(_judged(text, cases, what))

    def question(self, text: str, cases: Any, what: str) -> None:
        """A statement of our own, from whether it is true in each case."""
        self.questions.append(_judged(text, cases, what))

    def write(self) -> str:
        """Returns the verdicts."""
        headers = (
            ["Printed figures", "Reproduced", "Cells near", "Within Monte Carlo error", "Median gap"],
            ["Published claim", "Verdict", "True in"],
            ["Our own statement", "Verdict", "True in"],
        )
        tables = zip(headers, (self.comparisons, self.claims, self.questions), strict=True)
        verdicts = "\n\n".join(markdown(header, rows) for header, rows in tables if rows)
        self._save("report.md", "\n\n".join(filter(None, [self.introduction, verdicts, *self.sections])) + "\n")
        return verdicts

    def publish(self, page: Path) -> None:
        """Copies the report to a page of the manual, with its figures in a folder of the same name."""
        images = page.with_suffix("")
        images.mkdir(parents=True, exist_ok=True)
        text = (self.folder / "report.md").read_text("utf-8")
        for name in re.findall(r"\]\((\w+\.png)\)", text):
            shutil.copyfile(self.folder / name, images / name)
            text = text.replace(f"]({name})", f"]({images.name}/{name})")
        page.write_text(text, "utf-8")

    def _save(self, name: str, text: str) -> None:
        with written_whole(self.folder / name) as file:
            file.write(text.encode())
