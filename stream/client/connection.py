"""How to reach a Kafka cluster, and what vplatoon's topics there are called."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from vplatoon.errors import InputError, VPlatoonError

if TYPE_CHECKING:
    import ssl

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]

DEFAULT_BROKER, DEFAULT_PREFIX = "localhost:9092", "vplatoon"
DEFAULT_PARTITIONS = 6

_ADDRESS = re.compile(r"(?:\[[0-9A-Fa-f:.]+\]|[\w.-]+):([0-9]{1,5})")
_NAME = re.compile(r"(?!\.{1,2}$)[A-Za-z0-9._-]{1,200}")


class BrokerError(VPlatoonError):
    """Kafka could not be reached, or refused."""


def check_name(name: str, what: str) -> str:
    """Return a name that Kafka accepts for a topic, or part of one."""
    if not _NAME.fullmatch(name):
        raise InputError(f"{what} must be 1 to 200 letters, digits, '.', '_' or '-': {name!r:.60}")
    return name


@dataclass(frozen=True)
class Connection:
    """`broker` is HOST:PORT, or several with commas. Giving any TLS file turns `tls` on."""

    broker: str = DEFAULT_BROKER
    prefix: str = DEFAULT_PREFIX
    tls: bool = field(default=False, kw_only=True)
    tls_ca: Path | str | None = field(default=None, kw_only=True)
    tls_cert: Path | str | None = field(default=None, kw_only=True)
    tls_key: Path | str | None = field(default=None, kw_only=True)
    sasl_mechanism: Mechanism = field(default="PLAIN", kw_only=True)
    sasl_user: str | None = field(default=None, kw_only=True)
    sasl_password: str | None = field(default=None, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for server in self.servers:
            address = _ADDRESS.fullmatch(server)
            if not address or not 0 < int(address[1]) < 2**16:
                # What stands before an @ may be a password.
                raise InputError(f"the broker must be HOST:PORT: {server.rpartition('@')[2]!r:.80}")
        check_name(self.prefix, "the prefix")
        if self.sasl_mechanism not in get_args(Mechanism):
            raise InputError(f"the SASL mechanism must be one of {', '.join(get_args(Mechanism))}")
        if bool(self.sasl_user) != bool(self.sasl_password):
            raise InputError("SASL needs both a user and a password")
        if self.tls_key and not self.tls_cert:
            raise InputError("a TLS key needs its certificate (--tls-cert)")

    @classmethod
    def of(cls, given: "Connection | str") -> "Connection":
        return cls(given) if isinstance(given, str) else given

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.broker.split(",")]

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    def topic(self, role: Literal["sightings", "sites", "alerts", "rejects", "checkpoints"]) -> str:
        return f"{self.prefix}.{role}"

    def client_settings(self) -> dict[str, Any]:
        """The keyword arguments that kafka-python and aiokafka have in common."""
        transport = "SSL" if self.uses_tls else "PLAINTEXT"
        settings: dict[str, Any] = {
            "bootstrap_servers": self.servers,
            "client_id": "vplatoon",
            "security_protocol": f"SASL_{transport}" if self.sasl_user else transport,
            "ssl_context": self._tls_context() if self.uses_tls else None,
        }
        if self.sasl_user:
            settings["sasl_mechanism"] = self.sasl_mechanism
            settings["sasl_plain_username"] = self.sasl_user
            settings["sasl_plain_password"] = self.sasl_password
        return settings

    def _tls_context(self) -> "ssl.SSLContext":
        import ssl  # Slow to import, and `--help` loads this module.

        reading = self.tls_ca
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
            if self.tls_cert:
                reading = " with ".join(str(path) for path in (self.tls_cert, self.tls_key) if path)
                context.load_cert_chain(self.tls_cert, self.tls_key, password="")
        except OSError as error:
            cause = "not unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"cannot use {reading} for TLS: {cause}") from error
        return context
