"""A first word with the brokers, to say at once and plainly why they cannot be used.

kafka-python would go on trying, a wrong password included, and then report a bare timeout.
"""

import asyncio
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest

from .connection import BrokerError, Connection

_SECONDS = 8

_CAUSES: dict[type[BaseException], str] = {
    errors.SaslAuthenticationFailed: "it refused the user name or password",
    errors.UnsupportedSaslMechanismError: "it does not offer this --sasl-mechanism",
    errors.IllegalSaslStateError: "it does not use SASL on this port; leave out --sasl-user",
    socket.gaierror: "the host name is not known",
    ConnectionRefusedError: "nothing listens there; start Kafka, or set --broker",
    TimeoutError: f"no answer within {_SECONDS} s",
}


def greet(connection: Connection) -> None:
    """Raise `BrokerError` unless one of the brokers lets us in."""
    # In a thread, since the caller's may already run an event loop.
    with ThreadPoolExecutor(1) as pool:
        failure = pool.submit(asyncio.run, _first_failure(connection)).result()
    if failure is not None:
        cause = _cause(failure, connection)
        raise BrokerError(f"cannot connect to Kafka at {connection.broker}: {cause}") from failure


async def _first_failure(connection: Connection) -> Exception | None:
    """None if any broker answers."""
    settings, failures = connection.client_settings(), []
    servers = settings.pop("bootstrap_servers")
    for attempt in asyncio.as_completed([_try(server, settings) for server in servers]):
        if (failure := await attempt) is None:
            return None
        failures.append(failure)
    return failures[0]


async def _try(server: str, settings: dict[str, object]) -> Exception | None:
    host, _, port = server.rpartition(":")
    try:
        async with asyncio.timeout(_SECONDS):
            link = await create_conn(host.strip("[]"), int(port), **settings)
            try:
                await link.send(MetadataRequest([]))
            finally:
                link.close()
    except Exception as error:
        return error
    return None


def _cause(failure: Exception, connection: Connection) -> str:
    if isinstance(failure, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({failure.verify_message}); see --tls-ca"
    for kind, cause in _CAUSES.items():
        if isinstance(failure, kind):
            return cause
    if isinstance(failure, OSError) and "Connect call failed" in str(failure):
        return _CAUSES[ConnectionRefusedError]
    tls = "with" if connection.uses_tls else "without"
    sasl = "with" if connection.sasl_user else "without"
    return f"it hung up on a client {tls} TLS and {sasl} SASL; check --tls, --tls-cert, --sasl-user"
