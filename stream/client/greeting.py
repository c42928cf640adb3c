"""A first word with the brokers, to say at once and plainly why they cannot be used.

kafka-python would go on trying, a wrong password included, and then report a bare timeout.
"""

import asyncio
import socket
import ssl
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from .connection import Connection
from .failures import BrokerError, Unreachable

_SECONDS = 8


class _TokenRefused(Exception):
    """aiokafka takes the broker's complaint about a token for a welcome, and is then cut off."""


_NOTHING_LISTENS = "nothing listens there; start Kafka, or set --broker"
#: What waiting may mend.
_ABSENCES: dict[type[BaseException], str] = {
    socket.gaierror: "the host name is not known",
    ConnectionRefusedError: _NOTHING_LISTENS,
    TimeoutError: f"no answer within {_SECONDS} s",
}
_REFUSALS: dict[type[BaseException], str] = {
    errors.UnsupportedSaslMechanismError: "it does not offer this --sasl-mechanism",
    errors.IllegalSaslStateError: "it does not use SASL on this port; leave out the login",
    _TokenRefused: "it refused the token; check its expiry, issuer, audience and scope",
}


def greet(connection: Connection, servers: Sequence[str] = ()) -> None:
    """Raise `BrokerError` unless one of the brokers lets us in: `Unreachable`, if waiting may help.

    `servers` are asked in place of those of the connection.
    """
    if connection.uses_oauth:
        connection.oauth_token()
    servers = servers or connection.servers
    # In a thread, since the caller's may already run an event loop.
    with ThreadPoolExecutor(1) as pool:
        failures = pool.submit(asyncio.run, _failures(connection, servers)).result()
    if failures:
        # A broker that refuses says more than one that is down.
        failure = next((each for each in failures if not _absence(each)), failures[0])
        start = f"cannot connect to Kafka at {','.join(servers)}"
        if cause := _absence(failure):
            raise Unreachable(f"{start}: {cause}") from failure
        raise BrokerError(f"{start}: {_refusal(failure, connection)}") from failure


async def _failures(connection: Connection, servers: Sequence[str]) -> list[Exception]:
    """Empty if any broker answers."""
    settings, failures = connection.aiokafka_settings(), []
    del settings["bootstrap_servers"], settings["connections_max_idle_ms"]
    for attempt in asyncio.as_completed([_try(server, settings) for server in servers]):
        if (failure := await attempt) is None:
            return []
        failures.append(failure)
    return failures


async def _try(server: str, settings: dict[str, object]) -> Exception | None:
    host, _, port = server.rpartition(":")
    link = None
    try:
        async with asyncio.timeout(_SECONDS):
            link = await create_conn(host.strip("[]"), int(port), **settings)
            try:
                # A broker that has not let us in answers with an empty list, or hangs up.
                if not (await link.send(MetadataRequest([]))).brokers:
                    raise errors.KafkaConnectionError
            finally:
                link.close()
    except Exception as error:
        showed_token = link is not None and "sasl_oauth_token_provider" in settings
        return _TokenRefused() if showed_token and not _absence(error) else error
    return None


def _absence(failure: Exception) -> str | None:
    for kind, cause in _ABSENCES.items():
        if isinstance(failure, kind):
            return cause
    if isinstance(failure, OSError) and "Connect call failed" in str(failure):
        return _NOTHING_LISTENS
    return None


def _refusal(failure: Exception, connection: Connection) -> str:
    if isinstance(failure, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({failure.verify_message}); see --tls-ca"
    if isinstance(failure, errors.SaslAuthenticationFailed):
        login = "the token" if connection.uses_oauth else "the user name or password"
        return f"it refused {login}" + "".join(f" ({words})" for words in failure.args if words)
    for kind, cause in _REFUSALS.items():
        if isinstance(failure, kind):
            return cause
    tls = "with" if connection.uses_tls else "without"
    sasl = "with" if connection.uses_sasl else "without"
    return f"it hung up on a client {tls} TLS and {sasl} SASL; check --tls, --tls-cert, --sasl-user"
