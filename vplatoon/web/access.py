"""Who may see the dashboard. It shows number plates and where they went."""

import hmac
import ipaddress
import re

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ..errors import InputError
from .page import render_login

SHORTEST_TOKEN = 16
_HOST_HEADER = re.compile(r"(?:\[([^]]*)\]|([^:]*))(?::\d+)?")


def is_loopback(host: str) -> bool:
    """Names other than localhost are not looked up: whoever owns one can point it anywhere."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_access(host: str, token: str | None) -> None:
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host {host!r} would show the dashboard to other machines, so it needs a token: "
            f"set VPLATOON_TOKEN to a secret of {SHORTEST_TOKEN} characters or more"
        )
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise InputError(f"the token is too short: use {SHORTEST_TOKEN} characters or more")


@web.middleware
async def loopback_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Keeps out a web site that has pointed its own name at 127.0.0.1."""
    match = _HOST_HEADER.fullmatch(request.headers.get("Host", ""))
    if not match or not is_loopback(match[1] or match[2] or ""):
        return web.Response(status=403, text="This dashboard answers only to localhost.\n")
    return await handler(request)


def token_required(token: str, port: int) -> Middleware:
    """Programs send the token as a bearer token. A browser trades it once for a cookie."""
    cookie, key = f"vplatoon-{port}", _digest(token)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method == "POST" and _same(_digest(await _form_token(request)), key):
            back = "./" + request.raw_path.lstrip("/")  # relative, so it works behind a proxy
            response = web.Response(status=303, headers={"Location": back})
            response.set_cookie(cookie, key, httponly=True, samesite="Strict")
            return response
        bearer = request.headers.get("Authorization", "").removeprefix("Bearer ")
        if _same(request.cookies.get(cookie, ""), key) or _same(_digest(bearer), key):
            return await handler(request)
        headers = {"WWW-Authenticate": "Bearer"}
        return web.Response(
            status=401, text=render_login(), content_type="text/html", headers=headers
        )

    return check


async def _form_token(request: web.Request) -> str:
    try:
        return str((await request.post()).get("token", ""))
    except (ValueError, LookupError):
        return ""


def _digest(secret: str) -> str:
    return hmac.digest(secret.encode(errors="replace"), b"vplatoon dashboard", "sha256").hex()


def _same(offered: str, key: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), key.encode())
