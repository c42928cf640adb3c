"""Checks of the names and addresses that users give."""

import re
from ipaddress import ip_address
from urllib.parse import urlsplit

from vplatoon.errors import InputError

_SERVER = re.compile(r"(?:\[[0-9A-Fa-f:.]+\]|[\w.-]+):([0-9]{1,5})")
_NAME = re.compile(r"(?!\.{1,2}$)[A-Za-z0-9._-]{1,200}")


def check_server(server: str) -> None:
    """Refuse what is not HOST:PORT."""
    address = _SERVER.fullmatch(server)
    if not address or not 0 < int(address[1]) < 2**16:
        # What stands before an @ may be a password.
        raise InputError(f"the broker must be HOST:PORT: {server.rpartition('@')[2]!r:.80}")


def check_name(name: str, what: str) -> str:
    """Return a name that Kafka accepts for a topic, or part of one."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{what} must be 1 to 200 letters, digits, '.', '_' or '-': {name!r:.60}")
    return name


def check_url(url: str, what: str) -> None:
    """Refuse what is not an HTTP or HTTPS URL. It is not quoted, as it may hold a secret."""
    try:
        parts = urlsplit(url)
        host = (parts.hostname or "").encode("idna")
        is_url = parts.scheme in ("http", "https") and host and parts.port != 0
    except ValueError:
        is_url = False
    if not is_url or not re.fullmatch(r"[!-~]+", url):
        raise InputError(f"{what} must be a URL in ASCII, such as https://example.org/path")
    if "@" in parts.netloc:
        raise InputError(f"{what} must not hold a user name or password")


def is_loopback(url: str) -> bool:
    """Whether a URL names this machine."""
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
