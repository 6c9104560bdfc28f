"""What the tests of files have in common."""

import csv
import io
from datetime import datetime
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

from ingest._files import FileSettings, History
from ingest.events import from_datetime


def at(text):
    return from_datetime(datetime.fromisoformat(text if "Z" in text else text + "Z"))


def points(slices):
    """{(asset, signal, time): value}, after checking the order that slices and blocks promise."""
    found = {}
    latest = None
    for blocks in slices:
        assert len({block.asset for block in blocks}) == len(blocks) > 0
        assert latest is None or min(block.times[0] for block in blocks) > latest
        latest = max(block.times[-1] for block in blocks)
        for block in blocks:
            assert (np.diff(block.times) > 0).all()
            assert not np.isinf(block.values).any()
            assert not np.isnan(block.values).all(axis=1).any()
            for row, column in zip(*np.nonzero(~np.isnan(block.values)), strict=True):
                key = (block.asset, block.signals[column], int(block.times[row]))
                found[key] = float(block.values[row, column])
    return found


def load(*paths, zone="UTC", signals=(), **settings):
    rejected = []
    options = FileSettings(**settings)
    with History(paths, options, ZoneInfo(zone), None, rejected.append, signals) as history:
        found = points(history.blocks())
    assert history.values == len(found)
    for report in history.reports:
        assert report.rows == report.loaded + report.duplicate + report.refused
        assert min(report.loaded, report.duplicate, report.refused) >= 0
    report = history.reports[-1]
    return SimpleNamespace(
        points=found,
        values=list(found.values()),
        times=sorted({time for _, _, time in found}),
        records=history.records,
        rejected=rejected,
        lines=[int(rejection.source.rpartition(":")[2]) for rejection in rejected],
        counts=(report.loaded, report.duplicate, report.refused),
        understood="\n".join(report.understood),
        span=history.span,
    )


def as_csv(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n"} | dialect).writerows(rows)
    return text.getvalue()


def as_xlsx(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()
