"""Bearer tokens for SASL OAUTHBEARER: from a file, or from a token endpoint (RFC 6749, 4.4)."""

import asyncio
import base64
import codecs
import logging
import re
import ssl
import threading
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from urllib.parse import quote_plus, urlencode

import aiokafka.abc
import aiokafka.errors
import kafka.errors
import kafka.net.sasl.oauth
import msgspec

from vplatoon.errors import InputError, VPlatoonError

from .failures import BrokerError, Unreachable
from .posting import NoAnswer, Poster

log = logging.getLogger("vplatoon")

#: Kafka's own grammar for a token. Anything else would break out of the SASL message.
_TOKEN = re.compile(r"[A-Za-z0-9._~+/-]+=*")
_LONGEST_TOKEN = 2**16
#: A token is renewed after this share of its lifetime.
_RENEW_AT = 0.75
_SECONDS = 5.0


def token_in_file(path: Path | str) -> str:
    """Read afresh for each login, since another program renews the file."""
    try:
        with open(path, "rb") as file:
            data = file.read(_LONGEST_TOKEN)
    except OSError as error:
        raise InputError(f"cannot read the token in {path}: {error.strerror}") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # As PowerShell writes.
    token = data.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").strip()
    if len(data) == _LONGEST_TOKEN or not _TOKEN.fullmatch(token):
        raise InputError(f"{path} must hold a bearer token and nothing else")
    return token


class _Grant(msgspec.Struct):
    access_token: str
    #: An endpoint need not say. A token that is in fact good for longer is only renewed early.
    expires_in: float = 60.0


class TokenEndpoint:
    """Gets tokens with a client's id and secret, and keeps each for most of its lifetime."""

    def __init__(
        self, url: str, client_id: str, secret: str, scope: str | None, trusted: ssl.SSLContext
    ) -> None:
        login = base64.b64encode(f"{quote_plus(client_id)}:{quote_plus(secret)}".encode())
        headers = {
            "Authorization": f"Basic {login.decode()}",
            "Content-Type": "application/x-www-form-urlencoded",
            "Accept": "application/json",
        }
        self._poster = Poster(url, headers, _SECONDS, trusted)
        form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._form = urlencode(form).encode()
        self._lock = threading.Lock()
        self._token, self._renew_at, self._expires_at = "", 0.0, 0.0

    def token(self) -> str:
        """A token that has not expired. While the endpoint is down, the last one has to do."""
        with self._lock:
            # The wall clock, as the monotonic one stands still while a machine sleeps.
            if (now := time.time()) >= self._renew_at:
                try:
                    grant = self._ask()
                except BrokerError as error:
                    if time.time() >= self._expires_at:
                        raise
                    log.warning("%s; the last token is still good", error)
                    self._renew_at = min(now + 2 * _SECONDS, self._expires_at)
                else:
                    self._token, self._expires_at = grant.access_token, now + grant.expires_in
                    self._renew_at = now + _RENEW_AT * grant.expires_in
            return self._token

    def _ask(self) -> _Grant:
        failure = f"cannot get a token from {self._poster.host}"
        try:
            answer = self._poster.post(self._form)
        except NoAnswer as error:
            raise (Unreachable if error.may_pass else BrokerError)(f"{failure}: {error}") from error
        if not answer.is_success:
            raise (Unreachable if answer.may_pass else BrokerError)(f"{failure}: {answer}")
        try:
            grant = msgspec.json.decode(answer.body, type=_Grant, strict=False)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            grant = _Grant("")
        if not _TOKEN.fullmatch(grant.access_token):
            raise BrokerError(f"{failure}: its answer is not JSON with an access_token")
        return grant


class TokenProvider(kafka.net.sasl.oauth.AbstractTokenProvider):
    """Hands tokens to kafka-python. Without one, a login fails as a lost connection does."""

    def __init__(self, get_token: Callable[[], str], extensions: Mapping[str, str]) -> None:
        self._get_token, self._extensions = get_token, dict(extensions)
        self._complaint = ""

    def token(self) -> str:
        try:
            token = self._get_token()
        except VPlatoonError as error:
            if str(error) != self._complaint:
                log.warning("%s; trying again", error)
            self._complaint = str(error)
            raise kafka.errors.KafkaConnectionError(self._complaint) from error
        self._complaint = ""
        return token

    def extensions(self) -> dict[str, str]:
        return self._extensions


class AsyncTokenProvider(aiokafka.abc.AbstractTokenProvider):
    """The same for aiokafka, whose event loop must not wait for a token endpoint."""

    def __init__(self, provider: TokenProvider) -> None:
        self._provider = provider

    async def token(self) -> str:
        try:
            return await asyncio.to_thread(self._provider.token)
        except kafka.errors.KafkaConnectionError as error:
            raise aiokafka.errors.KafkaConnectionError(*error.args) from error

    def extensions(self) -> dict[str, str]:
        return self._provider.extensions()
