"""The examples of docs/gateways.md, which also serve as traffic for other tests."""

import re
import tomllib
from pathlib import Path

from tests.decoders.support import source

PAGE = (Path(__file__).parents[2] / "docs" / "gateways.md").read_text(encoding="utf-8")


def sources_in(toml):
    return [source(**table) for table in tomllib.loads(toml).get("sources", [])]


def messages_in(lines):
    pairs = (line.split(" ", 1) for line in lines if not line.startswith("→"))
    return [(topic, payload.encode()) for topic, payload in pairs]


EXAMPLES = [
    (sources_in(toml), text.splitlines())
    for toml, text in re.findall(r"```toml\n([^`]*)```\n```text\n([^`]*)```", PAGE)
]
