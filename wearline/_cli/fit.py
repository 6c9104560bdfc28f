"""`wearline fit`"""

from pathlib import Path
from typing import Annotated

import typer

from wearline._cli import file_options as files
from wearline._cli.shared import AsJson

_LIFE_MODELS = ("weibull", "exponential", "lognormal", "normal", "gamma", "gumbel")
_REPAIR_MODELS = ("grp", "kijima1", "kijima2", "renewal", "hpp", "power-law", "log-linear")
_MODELS = (*_LIFE_MODELS, *_REPAIR_MODELS, "best")
_PLOT_FORMATS = (".png", ".svg", ".pdf")

File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or JSON Lines.")]
Model = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help=f"For lives: {', '.join(_LIFE_MODELS)}. For repairs: {', '.join(_REPAIR_MODELS)} "
        "(grp is kijima1). Or best, by AICc. Default: weibull or grp, as the columns suggest.",
    ),
]
Horizon = Annotated[
    float | None,
    typer.Option(metavar="TIME", help="How far ahead to predict, in the file's unit of time."),
]
Plot = Annotated[
    Path | None,
    typer.Option(
        metavar="OUT.png", help="Save a probability or cumulative-failure plot: PNG, SVG or PDF."
    ),
]
Events = Annotated[
    list[str] | None,
    typer.Option(
        "--event", metavar="WORD=MEANING", help="Explain an event, as in F2=failure. Repeatable."
    ),
]


def fit(
    file: File,
    model: Model = None,
    horizon: Horizon = None,
    plot: Plot = None,
    as_json: AsJson = False,
    map: files.Map = None,
    events: Events = None,
    ignore: files.Ignore = None,
    date_order: files.DateOrder = None,
    decimal: files.Decimal = None,
    encoding: files.Encoding = None,
    sheet: files.Sheet = None,
) -> None:
    """Fit life data (time,event[,count]) or repair data (asset,time,event).

    An event is failure or censored. For repair data, time is cumulative operating time.
    """
    from ingest._files import open_table
    from ingest.events import InputError
    from wearline._fitting.columns import stated_events
    from wearline._fitting.command import Request, fit_table

    model = None if model is None else model.lower()
    if model is not None and model not in _MODELS:
        raise InputError(f"--model {model!r} is not known: choose from {', '.join(_MODELS)}")
    if horizon is not None and not 0 < horizon < float("inf"):
        raise InputError("--horizon must be a time above zero")
    if plot is not None and plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot needs a file name that ends in {' or '.join(_PLOT_FORMATS)}")
    settings = files.file_settings(
        map=map,
        ignore=ignore,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    request = Request(model, horizon, plot, as_json)
    fit_table(open_table(file, settings), stated_events(events or ()), request)
