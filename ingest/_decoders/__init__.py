"""MQTT messages, native or from a gateway, turned into events."""

from ingest._decoders.decoder import Decoder
from ingest._decoders.limits import MAX_MESSAGE_BYTES, SeriesLimit
from ingest._decoders.message import Decoded
from ingest._decoders.settings import SourceSettings

__all__ = ["MAX_MESSAGE_BYTES", "Decoded", "Decoder", "SeriesLimit", "SourceSettings"]
