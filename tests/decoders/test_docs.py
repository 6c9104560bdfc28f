import re
from datetime import UTC

import pytest

from ingest._decoders import Decoder, SourceSettings
from ingest.events import Reading, WorkOrder
from tests.decoders.examples import EXAMPLES, PAGE, messages_in, sources_in
from tests.decoders.support import send


def described(event):
    if isinstance(event, Reading):
        return f"{event.asset}: " + ", ".join(f"{s} = {v:g}" for s, v in event.values.items())
    if isinstance(event, WorkOrder):
        return f"work order {event.id}: {event.asset}, {event.type}"
    return f"stock movement {event.id}: {event.part}, {event.kind} {event.quantity:g}"


@pytest.mark.parametrize(("sources", "lines"), EXAMPLES, ids=[s[0].topic for s, _ in EXAMPLES])
def test_each_example_gives_what_the_page_says(sources, lines):
    decoder = Decoder(sources, UTC)
    events = [event for sent in messages_in(lines) for event in send(decoder, *sent).events]
    assert [f"→ {described(e)}" for e in events] == [one for one in lines if one.startswith("→")]


def test_every_setting_is_documented_and_every_example_is_valid():
    assert len(EXAMPLES) == PAGE.count("```text")
    assert all(sources_in(toml) for toml in re.findall(r"```toml\n([^`]*)```", PAGE))
    assert [key for key in SourceSettings.__struct_fields__ if f"`{key}" not in PAGE] == []
