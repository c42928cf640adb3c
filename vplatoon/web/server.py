"""The dashboard's web server. It runs in a thread of its own, beside whatever feeds the board."""

import asyncio
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from aiohttp import web
from aiohttp.typedefs import Middleware

from ..errors import VPlatoonError
from ..outputs.incidents import write_incident_list
from .access import check_access, is_loopback, loopback_only, token_required
from .board import Board
from .page import render_page
from .replies import csv_reply

if TYPE_CHECKING:
    from .history.views import ArchiveViews

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@contextmanager
def serve(
    board: Board,
    host: str = "127.0.0.1",
    port: int = 0,
    token: str | None = None,
    history: "ArchiveViews | None" = None,
) -> Iterator[str]:
    """Serve the board and any archive until the block ends, and give the address.

    Port 0 picks a free one.
    """
    check_access(host, token)
    with _listen(host, port) as listener:
        port = listener.getsockname()[1]
        guards: list[Middleware] = [loopback_only] if is_loopback(host) else []
        if token is not None:
            guards.append(token_required(token, port))
        application = _application(board, history, guards)
        runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
        loop = asyncio.new_event_loop()
        thread = threading.Thread(target=loop.run_forever, name="dashboard", daemon=True)
        thread.start()
        try:
            asyncio.run_coroutine_threadsafe(_start(runner, listener), loop).result()
            yield f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
        finally:
            asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
        raise VPlatoonError(
            f"cannot serve the dashboard on {host} port {port}: {cause}; try another --port"
        ) from None


async def _start(runner: web.AppRunner, listener: socket.socket) -> None:
    await runner.setup()
    await web.SockSite(runner, listener).start()


def _application(
    board: Board, history: "ArchiveViews | None", guards: list[Middleware]
) -> web.Application:
    async def page(request: web.Request) -> web.Response:
        view = request.path.strip("/") or "live"
        if view == "live" and not board.has_feed:
            raise web.HTTPSeeOther("days")
        offers = {"has_feed": board.has_feed, "has_archive": history is not None}
        text = render_page(board.title, board.cameras, view=view, **offers)
        return web.Response(text=text, content_type="text/html")

    async def download(request: web.Request) -> web.Response:
        return csv_reply(
            "incidents", lambda out: write_incident_list(board.incidents(), out, "csv")
        )

    async def changes(request: web.Request) -> web.Response:
        body = board.changes(request.query.get("after", ""))
        return web.Response(body=body, content_type="application/json")

    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    application = web.Application(middlewares=guards, client_max_size=4096)
    application.add_routes([web.get("/", page), web.get("/changes", changes)])
    application.add_routes([web.get("/incidents.csv", download)])
    if history is not None:
        from .history.routes import VIEWS, history_routes

        application.add_routes([web.get(f"/{view}", page) for view in VIEWS])
        application.add_routes(history_routes(history))
    application.on_response_prepare.append(add_headers)
    return application
