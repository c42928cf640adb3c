"""The options of the commands that use Kafka."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from typer import Option

from vplatoon.cli.options.groups import option_group
from vplatoon.errors import InputError

from ..client.connection import (
    DEFAULT_BROKER,
    DEFAULT_PREFIX,
    Connection,
    Mechanism,
)

_PASSWORD = "VPLATOON_SASL_PASSWORD"


def _file(help: str) -> object:
    return Option(metavar="FILE", help=help)


@option_group("Kafka options")
@dataclass(frozen=True)
class KafkaOptions:
    broker: Annotated[
        str, Option(metavar="HOST:PORT", help="A broker, or several with commas.")
    ] = DEFAULT_BROKER
    prefix: Annotated[
        str, Option(metavar="NAME", help="What the names of the topics start with.")
    ] = DEFAULT_PREFIX
    tls: Annotated[bool, Option("--tls", help="Use TLS. Any TLS file implies it.")] = False
    tls_ca: Annotated[Path | None, _file("Trust this authority instead of the system's.")] = None
    tls_cert: Annotated[Path | None, _file("A client certificate, as PEM.")] = None
    tls_key: Annotated[Path | None, _file("Its key, if that is a separate file.")] = None
    sasl_mechanism: Annotated[Mechanism, Option(case_sensitive=False, help="How to log in.")] = (
        "PLAIN"
    )
    sasl_user: Annotated[
        str | None, Option(metavar="NAME", help="Log in as this user, or OAuth client.")
    ] = None
    sasl_password_file: Annotated[Path | None, _file(f"The password; or set {_PASSWORD}.")] = None
    oauth_token_file: Annotated[Path | None, _file("Log in with the bearer token in here.")] = None
    oauth_token_url: Annotated[
        str | None, Option(metavar="URL", help="Get tokens here, with the user and password.")
    ] = None
    oauth_scope: Annotated[
        str | None, Option(metavar="SCOPE", help="What to ask the token endpoint for.")
    ] = None
    oauth_extension: Annotated[
        list[str] | None, Option(metavar="KEY=VALUE", help="Sent with the token. May be repeated.")
    ] = None

    def connection(self) -> Connection:
        return Connection(
            self.broker,
            self.prefix,
            tls=self.tls,
            tls_ca=self.tls_ca,
            tls_cert=self.tls_cert,
            tls_key=self.tls_key,
            sasl_mechanism=self.sasl_mechanism,
            sasl_user=self.sasl_user,
            sasl_password=self._password(),
            oauth_token_file=self.oauth_token_file,
            oauth_token_url=self.oauth_token_url,
            oauth_scope=self.oauth_scope,
            oauth_extensions=dict(each.partition("=")[::2] for each in self.oauth_extension or ())
            or None,
        )

    def _password(self) -> str | None:
        """There is no option for the password itself, since `ps` shows command lines to all."""
        if path := self.sasl_password_file:
            try:
                return path.read_text("utf-8-sig").rstrip("\r\n")
            except (OSError, UnicodeError) as error:
                cause = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
                raise InputError(f"cannot read {path}: {cause}") from None
        if self.sasl_user and not os.environ.get(_PASSWORD):
            raise InputError(f"--sasl-user needs --sasl-password-file or {_PASSWORD}")
        return os.environ[_PASSWORD] if self.sasl_user else None


InputTopicOption = Annotated[
    str | None,
    Option("--input-topic", metavar="TOPIC", help="An existing topic, for PREFIX.sightings."),
]
