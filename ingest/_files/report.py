"""How a file was understood, and what became of each of its rows."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from ingest._files.cells import Row, excerpt
from ingest._files.columns import Kind
from ingest.events import Rejection


@dataclass(slots=True)
class FileReport:
    """`rows` is `loaded + duplicate + refused`. `values` counts the readings accepted."""

    name: str
    kind: Kind
    understood: list[str] = field(default_factory=list)
    rows: int = 0
    loaded: int = 0
    duplicate: int = 0
    refused: int = 0
    values: int = 0

    def summary(self) -> str:
        values = f" ({self.values:,} values)" if self.kind == "readings" else ""
        return (
            f"{self.name}: {self.rows:,} rows of {self.kind}: {self.loaded:,} loaded{values}, "
            f"{self.duplicate:,} duplicate, {self.refused:,} refused"
        )


class Tally:
    """Keeps one file's report while it is read."""

    def __init__(self, report: FileReport, reject: Callable[[Rejection], None]) -> None:
        self.report = report
        self._reject = reject

    def load(self, rows: int) -> None:
        self.report.rows += rows
        self.report.loaded += rows

    def found_duplicate(self, rows: int) -> None:
        """Rows counted as loaded have turned out to repeat others."""
        self.report.loaded -= rows
        self.report.duplicate += rows

    def refuse(self, row: Row, reason: str) -> None:
        self.report.rows += 1
        self.report.refused += 1
        self.complain(row.line, reason, excerpt(row.cells))

    def complain(self, line: int, reason: str, text: str = "") -> None:
        self._reject(Rejection(f"{self.report.name}:{line}", reason, text))

    def note(self, line: str) -> None:
        self.report.understood.append(line)

    def note_list(self, label: str, items: Iterable[str], most: int = 20) -> None:
        if listed := list(items):
            more = f" and {len(listed) - most:,} more" if len(listed) > most else ""
            self.note(f"{label}: {', '.join(listed[:most])}{more}")
