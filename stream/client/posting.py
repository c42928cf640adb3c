"""One HTTP POST to an address that the user gave, such as a token endpoint or a webhook."""

import http.client
import ssl
import urllib.error
import urllib.request
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlsplit

from .addresses import is_loopback

_LONGEST_ANSWER = 2**18


class NoAnswer(Exception):
    """The server was not reached. `may_pass` tells whether trying again can help."""

    def __init__(self, cause: str, may_pass: bool = True) -> None:
        super().__init__(cause)
        self.may_pass = may_pass


class HttpAnswer(NamedTuple):
    status: int
    body: bytes
    retry_after: str

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    @property
    def may_pass(self) -> bool:
        """Whether the server is only busy or broken just now."""
        return self.status in (408, 425, 429) or self.status >= 500

    def __str__(self) -> str:
        if 300 <= self.status < 400:
            return f"it answered {self.status}, and a redirect is not followed: give the final URL"
        text = " ".join(self.body[:1000].decode(errors="replace").split())[:300]
        text = "".join(filter(str.isprintable, text))
        return f"it answered {self.status}" + (f", {text}" if text else "")


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirect would drop the body, and carry our secrets to a place that nobody named."""

    def redirect_request(self, *_: object, **__: object) -> None:
        return None


class Poster:
    """Posts to one URL. Messages name only its `host`, since the rest may be a secret."""

    def __init__(
        self,
        url: str,
        headers: Mapping[str, str],
        timeout: float,
        trusted: ssl.SSLContext | None = None,
    ) -> None:
        self._url, self._timeout = url, timeout
        self._headers = {"User-Agent": "vplatoon", **headers}
        self.host = urlsplit(url).netloc
        self._opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({} if is_loopback(url) else None),
            urllib.request.HTTPSHandler(context=trusted),
            _NoRedirects,
        )

    def post(self, body: bytes, headers: Mapping[str, str] | None = None) -> HttpAnswer:
        """The server's answer, whatever its status. Raise `NoAnswer` if there is none."""
        request = urllib.request.Request(self._url, body, {**self._headers, **(headers or {})})
        try:
            try:
                answer = self._opener.open(request, timeout=self._timeout)
            except urllib.error.HTTPError as refusal:
                answer = refusal
            with answer:
                wait = answer.headers.get("Retry-After", "")
                return HttpAnswer(answer.status, answer.read(_LONGEST_ANSWER), wait)
        except (OSError, http.client.HTTPException) as error:
            cause = error.reason if isinstance(error, urllib.error.URLError) else error
            if isinstance(cause, ssl.SSLCertVerificationError):
                distrust = f"its certificate is not trusted ({cause.verify_message})"
                raise NoAnswer(distrust, may_pass=False) from error
            if isinstance(cause, TimeoutError):
                raise NoAnswer(f"no answer within {self._timeout:g} s") from error
            raise NoAnswer(getattr(cause, "strerror", None) or type(cause).__name__) from error
