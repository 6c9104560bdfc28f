"""`wearline init` and `wearline check`"""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from wearline._cli.shared import Config, printable


def init(
    config: Annotated[Path, typer.Option("--config", "-c", help="The file to write.")] = Path(
        "wearline.toml"
    ),
) -> None:
    """Write a commented settings file."""
    from ingest.events import InputError

    try:
        with config.open("x", encoding="utf-8") as file:
            file.write((files("wearline") / "sample.toml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{config} exists already, and was left as it is") from None
    except OSError as error:
        raise InputError(f"cannot write {config}: {error.strerror}") from None
    print(f"Wrote {config}. Edit it, then run `wearline check`.")


def check(
    config: Config = None,
    notify: Annotated[
        bool, typer.Option("--notify", help="Send a test message to every channel.")
    ] = False,
    listen: Annotated[
        bool, typer.Option("--listen", help="Watch the broker, and suggest settings.")
    ] = False,
    seconds: Annotated[float, typer.Option(min=0.1, max=3600, help="How long to listen.")] = 5,
) -> None:
    """Check the settings and each connection."""
    from wearline import _checks
    from wearline._settings import load_settings

    settings = load_settings(config)
    failed = False
    for subject, ok, text in _checks.connections(settings, notify):
        print(printable(f"{'ok  ' if ok else 'FAIL'}  {subject}: {text}"), flush=True)
        failed |= not ok
    if listen:
        _checks.listen(settings, seconds)
    raise typer.Exit(int(failed))
