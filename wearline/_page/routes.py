"""Which address gives what, and the checks that every request passes first."""

import asyncio
import contextlib
import logging
import re
import sqlite3
import time
from collections.abc import Awaitable, Callable, Iterator
from functools import partial
from inspect import iscoroutinefunction
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, unquote, urlencode

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from ingest._database import connect
from ingest._journal import Journal
from ingest.events import InputError
from wearline._page import exports, forms, live, metrics
from wearline._page.access import Access
from wearline._page.asset import asset_view
from wearline._page.first_data import first_data_commands
from wearline._page.plant import Plant, paged
from wearline._page.rendering import STATIC_TYPES, Renderer, static_file

if TYPE_CHECKING:
    from wearline._service.service import Service

log = logging.getLogger("wearline")

Endpoint = Callable[[Request], Awaitable[Response]]

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    # With no-referrer, browsers would hide the origin of our own forms.
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_FOREIGN_HOST = (
    "This page does not answer to that host name. "
    "To use the name, put it in page_url under [alerts] in the settings."
)
_OWN_PAGE = re.compile(r"(?:asset|alerts|backlog|spares|service|)(?:\?[\w%=&+./~-]*)?", re.ASCII)
_NAME_COOKIE, _NAME_SECONDS = "wearline_name", 365 * 86400
_WRONG_TOKEN_SECONDS = 0.5
_ALERTS_ON_A_PAGE, _ROWS_ON_A_PAGE, _RECENT = 25, 100, 30


def _here(request: Request) -> str:
    """Every link is relative, so the page also works under a proxy's prefix."""
    path: str = request.scope["path"].lstrip("/")
    query = urlencode({key: value for key, value in request.query_params.items() if key != "done"})
    return f"{path}?{query}" if query else path


def _back_to(place: str, done: str | None = None) -> Response:
    place = place if _OWN_PAGE.fullmatch(place) else ""
    if done:
        place += f"{'&' if '?' in place else '?'}done={done}"
    return RedirectResponse(f"./{place}", 303)


class _Site:
    def __init__(self, service: "Service") -> None:
        self._service, self._settings = service, service.settings
        self._access, self._renderer = Access(self._settings), Renderer(self._settings)

    def guarded(self, handle: Callable[..., Any], needs_token: bool = True) -> Endpoint:
        """A handler that is not a coroutine runs on a thread, so /healthz never waits for it."""

        async def answer(request: Request) -> Response:
            access, acts = self._access, request.method == "POST"
            # Prometheus reaches a container by a name that the settings need not know.
            if not access.knows_host(request) and (acts or not access.has_bearer(request)):
                return PlainTextResponse(_FOREIGN_HOST, 403)
            if acts and access.is_cross_site(request):
                return PlainTextResponse("A form on another site may not act here.", 403)
            if needs_token and not access.admits(request):
                return self._ask_for_token(request, _here(request))
            call = handle if iscoroutinefunction(handle) else partial(run_in_threadpool, handle)
            response: Response = await call(request)
            return response

        async def endpoint(request: Request) -> Response:
            try:
                response = await answer(request)
            except HTTPException as error:
                response = self._problem(request, error.detail, error.status_code)
            except InputError as error:
                response = self._problem(request, f"Nothing was changed: {error}.", 400)
            except live.Busy:
                response = self._problem(request, "The analysis is busy. Try again shortly.", 503)
            except sqlite3.OperationalError as error:
                response = self._problem(request, f"The store cannot be used: {error}.", 503)
            response.headers.update(_HEADERS)
            return response

        return endpoint

    def _page(self, request: Request, template: str, status: int = 200, **facts: Any) -> Response:
        html = self._renderer.render(
            template,
            here=_here(request),
            person=unquote(request.cookies.get(_NAME_COOKIE, "")),
            done=forms.DONE.get(request.query_params.get("done", "")),
            trouble=self._service.unhealthy(),
            **facts,
        )
        return HTMLResponse(html, status)

    def _problem(self, request: Request, message: str, status: int) -> Response:
        return self._page(request, "problem", status, message=message)

    def _ask_for_token(self, request: Request, back: str, wrong: bool = False) -> Response:
        html = self._renderer.render("login", back=back, wrong=wrong)
        return HTMLResponse(html, 401, {"WWW-Authenticate": "Bearer"})

    @contextlib.contextmanager
    def _plant(self) -> Iterator[Plant]:
        with contextlib.closing(connect(self._service.store)) as connection:
            yield Plant(connection, self._settings, time.time_ns())

    def fleet(self, request: Request) -> Response:
        with self._plant() as plant:
            rows = paged(plant.fleet, request.query_params, _ROWS_ON_A_PAGE, lambda row: row.name)
            commands = first_data_commands(self._settings)
            return self._page(request, "fleet", plant=plant, rows=rows, commands=commands)

    def asset(self, request: Request) -> Response:
        name = request.query_params.get("name", "")
        with self._plant() as plant:
            if (view := asset_view(self._service, plant, name)) is None:
                raise HTTPException(404, f"No asset is named “{name[:200]}”.")
            return self._page(request, "asset", **view)

    def alerts(self, request: Request) -> Response:
        with self._plant() as plant:
            query = request.query_params
            return self._page(
                request,
                "alerts",
                rows=paged(plant.alerts, query, _ALERTS_ON_A_PAGE, lambda row: row.alert.subject),
                cleared=plant.cleared_alerts(_RECENT),
                silences=plant.silences,
                audit=plant.desk.audit(_RECENT),
            )

    def backlog(self, request: Request) -> Response:
        with self._plant() as plant:
            return self._page(request, "backlog", backlogs=plant.backlogs)

    def spares(self, request: Request) -> Response:
        with self._plant() as plant:
            rows = paged(plant.parts, request.query_params, _ROWS_ON_A_PAGE, lambda p: p["part"])
            return self._page(request, "spares", rows=rows)

    def service(self, request: Request) -> Response:
        with self._plant() as plant:
            vitals = self._service.vitals(plant.connection)
            rejected = Journal(plant.connection).rejected()[::-1][:_RECENT]
        return self._page(request, "service", vitals=vitals, rejected=rejected)

    def chart(self, request: Request) -> Response:
        query = request.query_params
        asset, signal, kind = (query.get(key, "") for key in ("asset", "signal", "kind"))
        if (picture := live.chart(self._service, asset, signal, kind)) is None:
            raise HTTPException(404, "There is no such chart.")
        return Response(picture, media_type="image/png")

    def export(self, name: str, request: Request) -> Response:
        with self._plant() as plant:
            text = exports.csv_file(name, plant)
        saved_as = {"Content-Disposition": f'attachment; filename="wearline-{name}.csv"'}
        return Response(text, headers=saved_as, media_type="text/csv")

    def metrics(self, request: Request) -> Response:
        with self._plant() as plant:
            vitals = self._service.vitals(plant.connection)
        text = metrics.exposition(vitals, healthy=self._service.unhealthy() is None)
        return Response(text, media_type=metrics.MEDIA_TYPE)

    async def healthz(self, request: Request) -> Response:
        problem = self._service.unhealthy()
        return PlainTextResponse(problem or "ok", 503 if problem else 200, _HEADERS)

    async def static(self, name: str, request: Request) -> Response:
        return Response(static_file(name), media_type=STATIC_TYPES[name])

    async def missing(self, request: Request) -> Response:
        raise HTTPException(404, "There is no such page.")

    async def act(self, action: str, request: Request) -> Response:
        form = await forms.read_form(request)
        await run_in_threadpool(forms.carry_out, action, form, self._service)
        response = _back_to(form.get("back", ""), action)
        person = quote(form["name"].strip(), safe="")
        response.set_cookie(_NAME_COOKIE, person, _NAME_SECONDS, httponly=True)
        return response

    async def log_in(self, request: Request) -> Response:
        form = await forms.read_form(request)
        if not self._access.is_token(form.get("token", "")):
            log.warning("A wrong token was given to the status page")
            await asyncio.sleep(_WRONG_TOKEN_SECONDS)
            return self._ask_for_token(request, form.get("back", ""), wrong=True)
        response = _back_to(form.get("back", ""))
        self._access.log_in(request, response)
        return response


def application(service: "Service") -> Starlette:
    site = _Site(service)
    reads: dict[str, Callable[..., Any]] = {
        "": site.fleet,
        "asset": site.asset,
        "alerts": site.alerts,
        "backlog": site.backlog,
        "spares": site.spares,
        "service": site.service,
        "chart.png": site.chart,
        "metrics": site.metrics,
        **{f"{name}.csv": partial(site.export, name) for name in exports.TABLES},
    }
    routes = [
        Route("/healthz", site.healthz),
        Route("/login", site.guarded(site.log_in, needs_token=False), methods=["POST"]),
        *(Route(f"/{path}", site.guarded(handle)) for path, handle in reads.items()),
        *(
            Route(f"/{action}", site.guarded(partial(site.act, action)), methods=["POST"])
            for action in forms.DONE
        ),
        *(
            Route(f"/{name}", site.guarded(partial(site.static, name), needs_token=False))
            for name in STATIC_TYPES
        ),
        Route("/{other}", site.guarded(site.missing)),
    ]
    return Starlette(routes=routes)
