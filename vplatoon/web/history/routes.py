"""The addresses of the archive's views. Each has a page, VIEW.json for it, and VIEW.csv."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from ...errors import InputError, VPlatoonError
from ..replies import csv_reply, json_reply
from .query import Query, TripQuery
from .views import ArchiveViews, Shown

VIEWS = ("days", "vehicle", "regulars", "cameras")
_MOST_TERMS, _MOST_AT_ONCE = 8, 16

T = TypeVar("T")


def history_routes(history: ArchiveViews) -> list[web.RouteDef]:
    """Nothing is shown before the access log has recorded that it was asked for."""
    log = history.archive.log_search

    def show(view: str, kind: str, request: web.Request) -> web.Response:
        query = Query.parse(request.query)
        log(_who(request), view if kind == "json" else f"{view} download", query.id)
        shown: Shown = getattr(history, view)(query)
        return json_reply(shown.data) if kind == "json" else csv_reply(view, shown.write_csv)

    def trip(request: web.Request) -> web.Response:
        wanted = TripQuery.parse(request.query.get("trip", ""))
        for name in wanted.objects:
            log(_who(request), "trip", name)
        return json_reply(history.trip(wanted, Query.parse(request.query)))

    def stored(request: web.Request) -> web.Response:
        return json_reply({"days": [day._asdict() for day in history.archive.days()]})

    def searched(request: web.Request) -> web.Response:
        """The page searches a list of incidents by itself, and reports the words."""
        for term in request.query.getall("term", [])[:_MOST_TERMS]:
            log(_who(request), "incident search", Query.parse({"id": term}).id)
        return json_reply({})

    answers: dict[str, Callable[[web.Request], web.Response]] = {
        "/archive.json": stored,
        "/trip.json": trip,
        "/searched.json": searched,
    }
    for view in VIEWS:
        answers |= {f"/{view}.{kind}": partial(show, view, kind) for kind in ("json", "csv")}
    room = asyncio.Semaphore(_MOST_AT_ONCE)
    return [web.get(path, _off_the_loop(answer, room)) for path, answer in answers.items()]


def _who(request: web.Request) -> str:
    return request.remote or "unknown"


def _off_the_loop(
    answer: Callable[[web.Request], web.Response], room: asyncio.Semaphore
) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        if request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site"):
            return _problem(403, "another web site may not search the archive")
        try:
            async with room:
                return await asyncio.wrap_future(_in_thread(partial(answer, request)))
        except InputError as error:
            return _problem(400, str(error))
        except (VPlatoonError, OSError) as error:
            return _problem(500, str(error))

    return handle


def _problem(status: int, text: str) -> web.Response:
    body = msgspec.json.encode({"error": text.encode(errors="replace").decode()})
    return web.Response(status=status, body=body, content_type="application/json")


def _in_thread(work: Callable[[], T]) -> "Future[T]":
    """A pool's threads are waited for at exit, and Ctrl-C must not wait for a week's mining."""
    future: Future[T] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, name="archive-query", daemon=True).start()
    return future
