"""The one page behind the dashboard and the report: a single file that loads nothing else."""

from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

import msgspec

from ...incidents.incident import LEVELS

#: Each camera's metres east and north of any fixed point.
Positions = Mapping[str, tuple[float, float]]

_SCRIPTS = (
    "common",
    "diagram",
    "map",
    "detail",
    "list",
    "incidents",
    "live",
    "archive",
    "groups",
    "health",
    "app",
)


def render_page(title: str, cameras: Positions | None, **data: object) -> str:
    """The page, with `data` in it for its script. The browser may run that script and no other."""
    places = [(name, round(x, 1), round(y, 1)) for name, (x, y) in (cameras or {}).items()]
    data |= {"cameras": places, "levels": LEVELS}
    style = _asset("page.css")
    script = '"use strict";\n' + "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'self'"
    )
    # An id may hold "</script>" or "<!--", which would end or derail the element around it.
    json = msgspec.json.encode(data).decode().replace("<", "\\u003c")
    return Template(_asset("page.html")).substitute(
        title=escape(title), policy=policy, style=style, script=script, data=json
    )


def render_login() -> str:
    """The form that asks for the dashboard's token."""
    return _asset("login.html")


@cache
def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")


def _digest(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
