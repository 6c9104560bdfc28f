"""`wearline plan`."""

from pathlib import Path
from typing import Annotated

import typer

from wearline._cli.shared import AsJson, Config, print_json


def plan(
    file: Annotated[Path, typer.Argument(help="A TOML file with a structure and its components.")],
    config: Config = None,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw cost and availability against the interval: .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Analyse a system and optimise its maintenance."""
    import msgspec

    from wearline._planning import plots, reading, tables

    if plot:
        plots.check_path(plot)
    plan_file, system, report = reading.answer(file, config)
    if plot:
        plots.save(plot, plan_file, system, report)
    if as_json:
        print_json(msgspec.to_builtins(report))
    else:
        tables.show(plan_file, report)
