"""The ways in which gateways say that a value can be trusted. Uncertain counts as bad."""

import re

_OPC_DA_GOOD = range(192, 256)
_OPC_UA_SEVERITY = 0xC000_0000
_OPC_UA_CODE_IN_TEXT = re.compile(r"\(0x([0-9a-f]{1,8})\)")
_GOOD_WORDS = ("good", "ok", "true", "valid")
_BAD_WORDS = ("bad", "uncertain", "stale", "invalid", "error", "false")


def is_good(quality: object) -> bool:
    """No word on quality, true, a word such as "Good", or a good OPC DA code."""
    if quality is None or quality is True:
        return True
    if not isinstance(quality, str):
        return isinstance(quality, int | float) and quality in _OPC_DA_GOOD
    text = quality.strip().lower()
    if code := _OPC_UA_CODE_IN_TEXT.search(text):
        return is_good_status(int(code[1], 16))
    if re.fullmatch("[0-9]{3}", text):
        return int(text) in _OPC_DA_GOOD
    return text.startswith(_GOOD_WORDS)


def is_verdict(value: object) -> bool:
    """Whether a field named "quality" judges its neighbours. A yield or a grade does not."""
    if not isinstance(value, str):
        return isinstance(value, bool)
    text = value.strip().lower()
    return text.startswith(_GOOD_WORDS + _BAD_WORDS) or bool(_OPC_UA_CODE_IN_TEXT.search(text))


def is_good_status(status: object) -> bool:
    """An OPC UA status code: absent, a number, a symbol, or an object of both."""
    if isinstance(status, dict):
        status = status.get("Code", status.get("Symbol"))
    if isinstance(status, str):
        return status == "0" or status.lower().startswith("good")
    return status is None or (isinstance(status, int) and not status & _OPC_UA_SEVERITY)
