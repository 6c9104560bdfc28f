"""Many files as one history: records in file order, and readings in time order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Self

from ingest._files.columns import check_fields, understand
from ingest._files.readings import ReadingsReader
from ingest._files.records import RecordReader, Records
from ingest._files.report import FileReport, Tally
from ingest._files.series import SeriesIndex, Values
from ingest._files.settings import FileSettings
from ingest._files.spill import Repeats, Spill
from ingest._files.tables import Table, open_table
from ingest._files.text import reading
from ingest.events import ReadingBlock, Rejection, StockMovement, Times, WorkOrder

# The share of the work that is reading. The rest is sorting.
_READING = 0.85
# A clock that is set back causes a few conflicting values. Many mean a misunderstood file.
_FEW_CONFLICTS = 20


class History:
    """Entering reads every file, and raises InputError before any event has been handed out.

    `progress` gets the fraction done, from 0 to 1. `signals` are the assets' signals in
    the settings or the store: a column that differs from one only in letter case or spacing
    takes its spelling.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        settings: FileSettings,
        zone: tzinfo,
        progress: Callable[[float], None] | None,
        reject: Callable[[Rejection], None],
        signals: Iterable[tuple[str, str]] = (),
    ) -> None:
        self._paths = paths
        self._settings = settings
        self._zone = zone
        self._progress = progress or (lambda fraction: None)
        self._reject = reject
        self._series = SeriesIndex(signals)
        self._records = Records()
        self._tallies: list[Tally] = []
        self._done = 0.0

    def __enter__(self) -> Self:
        self._spill = Spill(self._series)
        try:
            self._read_all()
        except BaseException:
            self._spill.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._spill.close()

    @property
    def reports(self) -> list[FileReport]:
        return [tally.report for tally in self._tallies]

    @property
    def records(self) -> list[WorkOrder | StockMovement]:
        """In file order. A later version of an order follows the earlier one."""
        return self._records.all

    @property
    def values(self) -> int:
        return sum(report.values for report in self.reports)

    @property
    def span(self) -> tuple[int, int] | None:
        return self._spill.span

    def blocks(self) -> Iterator[list[ReadingBlock]]:
        """Successive slices of time. A block has only the signals reported in its slice."""
        return self._spill.blocks()

    def _read_all(self) -> None:
        check_fields(self._settings)
        sizes = []
        for path in self._paths:
            with reading(path):
                sizes.append(path.stat().st_size + 1)
        total = sum(sizes)
        for path, size in zip(self._paths, sizes, strict=True):
            self._read(open_table(path, self._settings), _READING * size / total)
        repeats = self._spill.merge(lambda done: self._advance(_READING + (1 - _READING) * done))
        for file, tally in enumerate(self._tallies):
            _discount(tally, repeats, file)
        self._advance(1.0)

    def _advance(self, done: float) -> None:
        self._done = min(max(self._done, done), 1.0)
        self._progress(self._done)

    def _read(self, table: Table, share: float) -> None:
        columns = understand(table)
        report = FileReport(table.name, columns.kind, [table.source.description])
        tally = Tally(report, self._reject)
        report.understood += columns.describe(table)
        file, start = len(self._tallies), self._done
        self._tallies.append(tally)

        def advance() -> None:
            self._advance(start + share * table.source.fraction_read)

        def keep(values: Values, lines: Times) -> None:
            self._spill.add(values, file, lines)
            advance()

        if columns.kind == "readings":
            ReadingsReader(table, columns, self._zone, self._series, tally).read(keep)
        else:
            RecordReader(table, columns, self._zone, self._records, tally).read(advance)
        self._advance(start + share)
        if table.has_decimal_commas:
            tally.note("numbers have a decimal comma")
        tally.note_list(
            "skipped", (f"line {n} ({why})" for n, why in sorted(table.skipped.items()))
        )
        absent = [name for field, name in self._settings.map.items() if table.mapped(field) is None]
        tally.note_list("mapped, but not in this file", map(repr, absent))


def _discount(tally: Tally, repeats: Repeats, file: int) -> None:
    tally.report.values -= repeats.values[file]
    tally.found_duplicate(repeats.rows[file])
    if different := repeats.different[file]:
        line = repeats.first_different_line[file]
        text = (
            f"{different:,} values, from line {line} on, differ from an earlier one of the same "
            "asset, signal and time, which was kept"
        )
        tally.note(text)
        if different > max(tally.report.values // 10, _FEW_CONFLICTS):
            tally.complain(
                line,
                f"{text}: either the times have lost their seconds, or a column names the asset "
                "and needs --map asset=COLUMN",
            )
