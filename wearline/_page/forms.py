"""What the page's forms ask for, carried out as the commands would."""

import contextlib
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from ingest._database import connect
from ingest._fields import parse_time
from wearline._store.actions import Actions

if TYPE_CHECKING:
    from wearline._service.service import Service

# Each action, and what the next page says of it.
DONE = {
    "acknowledge": "Acknowledged. No more reminders are sent, unless the alert gets worse.",
    "mark-false": "Marked as false. No more reminders are sent.",
    "silence": "Silenced. The asset's alerts are still listed, but sent to nobody.",
    "lift-silence": "The silence has ended.",
    "relearn": "The asset learns a new baseline from its next reading.",
}
_LONGEST_FORM = 64 << 10


async def read_form(request: Request) -> dict[str, str]:
    body = b""
    try:
        async for chunk in request.stream():
            body += chunk
            if len(body) > _LONGEST_FORM:
                raise HTTPException(413, "Nothing was changed: the form is too long.")
    except ClientDisconnect:
        raise HTTPException(400, "Nothing was changed: the form was cut short.") from None
    return dict(parse_qsl(body.decode(errors="replace")))


def carry_out(action: str, form: dict[str, str], service: "Service") -> None:
    alert, asset = form.get("alert", ""), form.get("asset", "")
    with contextlib.closing(connect(service.store)) as connection:
        person = Actions(
            connection, service.settings, form.get("name", ""), form.get("comment", "")
        )
        match action:
            case "acknowledge":
                person.acknowledge(alert)
            case "mark-false":
                person.mark_false(alert)
            case "silence":
                person.silence(asset, parse_time(form.get("until", ""), service.settings.zone))
            case "lift-silence":
                person.lift_silence(asset)
            case "relearn":
                person.relearn(asset)
    service.wake()
