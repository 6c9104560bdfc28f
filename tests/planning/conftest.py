import json

import pytest
import typer
from typer.testing import CliRunner

from wearline._cli.plan import plan


@pytest.fixture
def command(tmp_path):
    """Runs `wearline plan` on a text in this process, and returns what it prints."""
    app = typer.Typer()
    app.command()(plan)

    def run(text, *options):
        path = tmp_path / "plan.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        result = CliRunner().invoke(app, [str(path), *options], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.fixture
def answer(command):
    return lambda text: json.loads(command(text, "--json"))
