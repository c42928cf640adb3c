"""How to reach a Kafka cluster, and what vplatoon's topics there are called."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, get_args

from vplatoon.errors import InputError

from .addresses import check_name, check_server, check_url, is_loopback
from .failures import BrokerError, Unreachable

if TYPE_CHECKING:
    import ssl

__all__ = ["BrokerError", "Connection", "Unreachable"]

Mechanism = Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]
Role = Literal["sightings", "sites", "alerts", "incidents", "rejects", "checkpoints", "bookmarks"]

DEFAULT_BROKER, DEFAULT_PREFIX = "localhost:9092", "vplatoon"
DEFAULT_PARTITIONS = 6
#: Azure drops a connection that has been idle for 240 s, and does not tell the client.
IDLE_MS = 180_000


@dataclass(frozen=True)
class Connection:
    """`broker` is HOST:PORT, or several with commas. Giving any TLS file turns `tls` on.

    A token file or a token URL chooses OAUTHBEARER. At the URL, `sasl_user` and `sasl_password`
    are the client's id and secret.
    """

    broker: str = DEFAULT_BROKER
    prefix: str = DEFAULT_PREFIX
    tls: bool = field(default=False, kw_only=True)
    tls_ca: Path | str | None = field(default=None, kw_only=True)
    tls_cert: Path | str | None = field(default=None, kw_only=True)
    tls_key: Path | str | None = field(default=None, kw_only=True)
    sasl_mechanism: Mechanism = field(default="PLAIN", kw_only=True)
    sasl_user: str | None = field(default=None, kw_only=True)
    sasl_password: str | None = field(default=None, kw_only=True, repr=False)
    oauth_token_file: Path | str | None = field(default=None, kw_only=True)
    oauth_token_url: str | None = field(default=None, kw_only=True)
    oauth_scope: str | None = field(default=None, kw_only=True)
    oauth_extensions: Mapping[str, str] | None = field(default=None, kw_only=True, hash=False)

    def __post_init__(self) -> None:
        for server in self.servers:
            check_server(server)
        check_name(self.prefix, "the prefix")
        if self.sasl_mechanism not in get_args(Mechanism):
            raise InputError(f"the SASL mechanism must be one of {', '.join(get_args(Mechanism))}")
        if bool(self.sasl_user) != bool(self.sasl_password):
            raise InputError("SASL needs both a user and a password")
        if self.tls_key and not self.tls_cert:
            raise InputError("a TLS key needs its certificate (--tls-cert)")
        asks_for_oauth = self.sasl_mechanism == "OAUTHBEARER" or self.oauth_extensions
        if self.uses_oauth or self.oauth_scope or asks_for_oauth:
            self._check_oauth()

    def _check_oauth(self) -> None:
        if bool(self.oauth_token_file) == bool(self.oauth_token_url):
            raise InputError("OAUTHBEARER needs either --oauth-token-file or --oauth-token-url")
        if self.sasl_mechanism.startswith("SCRAM"):
            raise InputError(f"a token is for OAUTHBEARER, and not for {self.sasl_mechanism}")
        if url := self.oauth_token_url:
            check_url(url, "--oauth-token-url")
            if not url.lower().startswith("https:") and not is_loopback(url):
                raise InputError("--oauth-token-url must be https, as it is sent the secret")
            if not self.sasl_user:
                raise InputError("--oauth-token-url needs the client's id as --sasl-user")
        elif self.sasl_user or self.oauth_scope:
            raise InputError("a token file needs neither --sasl-user nor --oauth-scope")
        for key, value in (self.oauth_extensions or {}).items():
            if not re.fullmatch(r"(?!auth$)[A-Za-z]+", key) or not re.fullmatch(r"[ -~]+", value):
                raise InputError(f"an OAuth extension must be LETTERS=VALUE: {key!r:.60}")

    @classmethod
    def of(cls, given: "Connection | str") -> "Connection":
        """A connection as it is, or the default one to a HOST:PORT."""
        return cls(given) if isinstance(given, str) else given

    @property
    def servers(self) -> list[str]:
        return [server.strip() for server in self.broker.split(",")]

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    @property
    def uses_oauth(self) -> bool:
        return bool(self.oauth_token_file or self.oauth_token_url)

    @property
    def uses_sasl(self) -> bool:
        return bool(self.sasl_user) or self.uses_oauth

    def topic(self, role: Role) -> str:
        """The name of one of vplatoon's topics."""
        return f"{self.prefix}.{role}"

    def subscriber_group(self, name: str) -> str:
        """The consumer group of the subscriber with this name."""
        return f"{self.prefix}.subscriber.{check_name(name, 'the name')}"

    def client_settings(self) -> dict[str, Any]:
        """The keyword arguments for a kafka-python client."""
        transport = "SSL" if self.uses_tls else "PLAINTEXT"
        settings: dict[str, Any] = {
            "bootstrap_servers": self.servers,
            "client_id": "vplatoon",
            "connections_max_idle_ms": IDLE_MS,
            "security_protocol": f"SASL_{transport}" if self.uses_sasl else transport,
            "ssl_context": self._tls_context() if self.uses_tls else None,
        }
        if self.uses_oauth:
            from .oauth import TokenProvider

            settings["sasl_mechanism"] = "OAUTHBEARER"
            provider = TokenProvider(self.oauth_token, self.oauth_extensions or {})
            settings["sasl_oauth_token_provider"] = provider
        elif self.sasl_user:
            settings["sasl_mechanism"] = self.sasl_mechanism
            settings["sasl_plain_username"] = self.sasl_user
            settings["sasl_plain_password"] = self.sasl_password
        return settings

    def aiokafka_settings(self) -> dict[str, Any]:
        """The keyword arguments for an aiokafka client, such as Faust's consumer."""
        settings = self.client_settings()
        if provider := settings.get("sasl_oauth_token_provider"):
            from .oauth import AsyncTokenProvider

            settings["sasl_oauth_token_provider"] = AsyncTokenProvider(provider)
        return settings

    @cached_property
    def oauth_token(self) -> Callable[[], str]:
        """Call it for the current token. All the clients of a connection share their tokens."""
        import ssl

        from .oauth import TokenEndpoint, token_in_file

        if not self.oauth_token_url:
            return partial(token_in_file, self.oauth_token_file or "")
        trusted = self._tls_context(shows_certificate=False)
        trusted.load_default_certs(ssl.Purpose.SERVER_AUTH)
        login = self.sasl_user or "", self.sasl_password or ""
        return TokenEndpoint(self.oauth_token_url, *login, self.oauth_scope, trusted).token

    def __getstate__(self) -> dict[str, Any]:
        """A copy, or another process, gets tokens of its own."""
        return {name: value for name, value in vars(self).items() if name != "oauth_token"}

    def _tls_context(self, shows_certificate: bool = True) -> "ssl.SSLContext":
        import ssl  # Slow to import, and `--help` loads this module.

        reading = self.tls_ca
        try:
            context = ssl.create_default_context(cafile=self.tls_ca)
            if self.tls_cert and shows_certificate:
                reading = " with ".join(str(path) for path in (self.tls_cert, self.tls_key) if path)
                context.load_cert_chain(self.tls_cert, self.tls_key, password="")
        except OSError as error:
            cause = "not unencrypted PEM" if isinstance(error, ssl.SSLError) else error.strerror
            raise InputError(f"cannot use {reading} for TLS: {cause}") from error
        return context
