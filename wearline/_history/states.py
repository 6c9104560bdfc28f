"""The --states file: a row for each asset and time of a reading."""

from collections.abc import Sequence
from typing import TextIO

import numpy as np

from analytics._states import State
from ingest.events import SECOND
from wearline._engine.tracker import Judged
from wearline._spreadsheet import csv_cell

HEADER = "time,asset,state,rul_hours\n"
_NAMES = np.array([state.name.lower() for state in State], dtype=object)


def write_states(file: TextIO, judged: Sequence[Judged]) -> None:
    if not judged:
        return
    judged = sorted(judged, key=lambda each: each.asset)
    times = np.concatenate([each.times for each in judged])
    order = np.argsort(times, kind="stable")
    names = np.array([csv_cell(each.asset) for each in judged], dtype=object)
    assets = names.repeat([len(each.times) for each in judged])[order]
    states = _NAMES[np.concatenate([each.states for each in judged])[order]]
    lives = np.concatenate([each.rul_hours for each in judged])[order]
    distinct, place = np.unique(times[order], return_inverse=True)
    stamps = np.datetime_as_string(distinct.view("datetime64[ns]"), "s").astype(object)
    fractional = distinct % SECOND != 0
    stamps[fractional] = [
        text.rstrip("0") for text in np.datetime_as_string(distinct[fractional].view("M8[ns]"))
    ]
    rows = zip(
        stamps[place].tolist(), assets.tolist(), states.tolist(), lives.tolist(), strict=True
    )
    file.writelines(
        f"{time}Z,{asset},{state},{life:.2f}\n" if life == life else f"{time}Z,{asset},{state},\n"
        for time, asset, state, life in rows
    )
