"""Kepware IoT Gateway."""

from typing import Any

from ingest._decoders.message import Message
from ingest._decoders.quality import is_good
from ingest._decoders.text import parse_json
from ingest.events import InputError


def read(message: Message) -> None:
    message.come_from(dotted=True)

    def read_tag(item: dict[str, Any], sent: object) -> None:
        tag = item.get("id")
        if not isinstance(tag, str) or not tag or "v" not in item:
            raise InputError('expected Kepware "values", each with an "id" and a "v"')
        quality = item.get("q")
        # The template is editable, and may give the flag as a number.
        if is_good(quality) or quality in (1, "1"):
            message.value(tag, item["v"], message.time(item.get("t") or sent))
        else:
            message.unusable(tag)

    def read_batch(batch: dict[str, Any]) -> None:
        message.each(batch.get("values", batch), lambda tag: read_tag(tag, batch.get("timestamp")))

    message.each(parse_json(message.payload), read_batch)
