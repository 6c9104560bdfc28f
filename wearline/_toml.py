"""TOML files into typed structures, with messages that name the place of a mistake."""

import difflib
import json
import math
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from ingest.events import InputError

T = TypeVar("T")

_TOML_WORDS = {
    "`str`": "text in quotes",
    "`int`": "a whole number",
    "`float`": "a number",
    "`bool`": "true or false",
    "`object`": "a table",
    "`array`": "a list",
    "`date`": "a date",
    "Object missing required field": "missing key",
    "Invalid enum value": "unknown value",
}


def read_toml(path: Path) -> dict[str, Any]:
    from ingest._files.text import read_text

    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        hint = ""
        if re.search("escape|hex value|'\\\\'", str(error), re.IGNORECASE):
            hint = " Put a Windows path in single quotes."
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    except RecursionError:
        raise InputError(f"{path} is nested too deeply") from None


def convert(data: object, kind: type[T], source: str) -> T:
    try:
        _check(data, inspect.type_info(kind), "")
        return msgspec.convert(data, kind)
    except msgspec.ValidationError as error:
        place, cause = _locate(data, inspect.type_info(kind), "", str(error))
        raise InputError(f"{source}: {place}{': ' if place else ''}{cause}") from None
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _options(kind: inspect.Type) -> tuple[inspect.Type, ...]:
    return kind.types if isinstance(kind, inspect.UnionType) else (kind,)


def _structure(data: object, kind: inspect.Type) -> inspect.StructType | None:
    if not isinstance(data, dict):
        return None
    structures = [o for o in _options(kind) if isinstance(o, inspect.StructType)]
    return next((s for s in structures if not s.tag_field or data.get(s.tag_field) == s.tag), None)


def _join(place: str, key: str) -> str:
    key = key if re.fullmatch(r"[\w-]+", key) else json.dumps(key, ensure_ascii=False)
    return f"{place}.{key}" if place else key


def _children(data: Any, kind: inspect.Type, place: str) -> list[tuple[Any, inspect.Type, str]]:
    if structure := _structure(data, kind):
        present = [f for f in structure.fields if f.encode_name in data]
        return [(data[f.encode_name], f.type, _join(place, f.encode_name)) for f in present]
    for option in _options(kind):
        if isinstance(option, inspect.DictType) and isinstance(data, dict):
            return [(value, option.value_type, _join(place, key)) for key, value in data.items()]
        if isinstance(option, inspect.CollectionType) and isinstance(data, list):
            return [(v, option.item_type, f"{place}[{i}]") for i, v in enumerate(data, start=1)]
    return []


def _check(data: Any, kind: inspect.Type, place: str) -> None:
    """Find what msgspec would let pass, or report without saying what is allowed."""
    if isinstance(data, float) and not math.isfinite(data):
        raise InputError(f"{place}: must be a finite number")
    structure = _structure(data, kind)
    if structure and structure.forbid_unknown_fields:
        known = [field.encode_name for field in structure.fields]
        for key in data:
            if key not in known and key != structure.tag_field:
                raise InputError(f"unknown key {_join(place, key)}. {_suggest(key, known)}")
    words = [option for option in _options(kind) if not isinstance(option, inspect.NoneType)]
    literal = next((o for o in words if isinstance(o, inspect.LiteralType)), None)
    if literal and (isinstance(data, str) or len(words) == 1) and data not in literal.values:
        hint = _suggest(str(data), [str(value) for value in literal.values])
        raise InputError(f"{place}: unknown value {data!r}. {hint}")
    for child in _children(data, kind, place):
        _check(*child)


def _suggest(word: str, known: list[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"Did you mean {nearest[0]}?" if nearest else f"Valid here: {', '.join(known)}."


def _locate(data: Any, kind: inspect.Type, place: str, message: str) -> tuple[str, str]:
    """msgspec's paths leave out the keys of tables, so look for the innermost table that fails."""
    pending = _children(data, kind, place)
    while pending:
        value, inner, inner_place = pending.pop(0)
        structure = _structure(value, inner)
        if structure is None:
            pending[:0] = _children(value, inner, inner_place)
            continue
        try:
            msgspec.convert(value, structure.cls)
        except msgspec.ValidationError as error:
            return _locate(value, inner, inner_place, str(error))
    cause, _, path = message.partition(" - at `$")
    cause = cause.replace(" | null", "")
    for theirs, ours in _TOML_WORDS.items():
        cause = cause.replace(theirs, ours)
    path = re.sub(r"\[(\d+)\]", lambda index: f"[{int(index[1]) + 1}]", path.rstrip("`"))
    return (place + path.replace("[...]", "")).lstrip("."), cause.replace("Expected", "expected")
