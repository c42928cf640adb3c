"""Posting alerts to a URL, one after the other, until each is taken."""

import logging
from hashlib import blake2b
from pathlib import Path
from threading import Event

from vplatoon.errors import VPlatoonError

from .addresses import check_url
from .oauth import token_in_file
from .posting import NoAnswer, Poster

log = logging.getLogger("vplatoon")

#: Seconds: for an answer, before the first retry, between retries at most, and the longest
#: Retry-After that is obeyed.
_PATIENCE, _FIRST_PAUSE, _LONGEST_PAUSE, _LONGEST_WISH = 10.0, 0.25, 30.0, 900.0


class Abandoned(Exception):
    """Told to stop while a post had not been taken."""


class Webhook:
    """Waits for a receiver that is away or busy until `stop` is set, and raises if it refuses."""

    def __init__(self, url: str, token_file: Path | None, stop: Event) -> None:
        check_url(url, "--webhook")
        self._poster = Poster(url, {"Content-Type": "application/json"}, _PATIENCE)
        self._token_file, self._stop = token_file, stop
        self.host = self._poster.host
        self._headers(b"")  # So that a bad token file is found now, and not at the first alert.

    def post(self, body: bytes) -> None:
        """Return once the receiver has answered with a status of 200 to 299."""
        pause = _FIRST_PAUSE
        while failure := self._try(body):
            cause, wish = failure
            seconds = max(pause, min(wish, _LONGEST_WISH))
            log.warning("cannot post to %s: %s; trying again in %g s", self.host, cause, seconds)
            if self._stop.wait(seconds):
                raise Abandoned
            pause = min(2 * pause, _LONGEST_PAUSE)
        if pause > _FIRST_PAUSE:
            log.warning("%s takes posts again", self.host)

    def _try(self, body: bytes) -> tuple[str, float] | None:
        """Why it failed, and how long the receiver asks us to wait."""
        try:
            answer = self._poster.post(body, self._headers(body))
        except NoAnswer as error:
            cause, may_pass, wish = str(error), error.may_pass, ""
        else:
            if answer.is_success:
                return None
            cause, may_pass, wish = str(answer), answer.may_pass, answer.retry_after.strip()
        if not may_pass:
            raise VPlatoonError(
                f"cannot post to {self.host}: {cause}. The place is kept: once that is mended, "
                "the same command goes on with this alert"
            )
        return cause, float(wish) if wish.isascii() and wish.isdecimal() else 0.0

    def _headers(self, body: bytes) -> dict[str, str]:
        headers = {"Idempotency-Key": blake2b(body, digest_size=16).hexdigest()}
        if self._token_file:
            headers["Authorization"] = f"Bearer {token_in_file(self._token_file)}"
        return headers
