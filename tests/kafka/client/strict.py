"""A broker that is as strict as a managed service: TLS, logins, ACLs and Event Hubs' limits."""

import re
import ssl
from contextlib import closing
from pathlib import Path

import trustme
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.serialization import pkcs12
from kafka import KafkaAdminClient
from kafka.admin import ACL, ACLOperation, ACLPermissionType, ResourcePattern, ResourceType

from tests.brokers import Broker
from vplatoon_stream import Connection

MANUAL = Path(__file__).resolve().parents[3] / "docs" / "clusters.md"
#: local-kafka's first listener keeps its name, and speaks TLS.
_PROTOCOLS = "PLAINTEXT:SSL,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL"
_OAUTH = "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule"


def documented_acls():
    """(user, operation, "topic" or "group", name), from the table in the manual."""
    section = MANUAL.read_text().partition("## Permissions")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| `(\w+)` \| ([\w, ]+) \| (topic|group)s? (.*?) \|", section, re.M)
    return [
        (user, operation, kind, name)
        for user, operations, kind, names in rows
        for operation in operations.split(", ")
        for name in re.findall(r"`PREFIX\.([\w.]+)`", names)
    ]


class StrictBroker(Broker):
    """`address` takes client certificates, and `tls_address` takes bearer tokens."""

    def __init__(self, folder):
        settings = {
            "listener.security.protocol.map": _PROTOCOLS,
            "ssl.client.auth": "required",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": folder / "ca.pem",
            "ssl.principal.mapping.rules": "RULE:^.*CN=([^,]*).*$/$1/",
            "sasl.enabled.mechanisms": "OAUTHBEARER",
            "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": (
                f'{_OAUTH} required unsecuredLoginStringClaim_sub="broker";'
            ),
            # A connection is then closed when its token expires.
            "listener.name.sasl_ssl.oauthbearer.connections.max.reauth.ms": 3_600_000,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS;User:admin",
            "auto.create.topics.enable": "false",
            "socket.request.max.bytes": 1_046_528,
            "offset.metadata.max.bytes": 1024,
        }
        super().__init__(folder, tls=True, settings=settings)
        self._authority = trustme.CA()
        self._authority.cert_pem.write_to_path(self.ca_file)
        self._identity = self._authority.issue_cert("127.0.0.1", common_name="admin")
        key = serialization.load_pem_private_key(self._identity.private_key_pem.bytes(), None)
        certificate = x509.load_pem_x509_certificate(self._identity.cert_chain_pems[0].bytes())
        self.password_file.write_text("keystore")
        locked = serialization.BestAvailableEncryption(b"keystore")
        store = pkcs12.serialize_key_and_certificates(b"broker", key, certificate, None, locked)
        (folder / "keystore.p12").write_bytes(store)

    def server_tls(self):
        """For another server that the same authority vouches for."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._identity.configure_cert(context)
        return context

    def connection(self, user, prefix):
        """With a certificate in the user's name."""
        issued = self._authority.issue_cert("client.invalid", common_name=user)
        files = {"tls_cert": self.folder / f"{user}.pem", "tls_key": self.folder / f"{user}.key"}
        if not files["tls_cert"].exists():
            issued.cert_chain_pems[0].write_to_path(files["tls_cert"])
            issued.private_key_pem.write_to_path(files["tls_key"])
        return Connection(self.address, prefix, tls_ca=self.ca_file, **files)

    def flags(self, user, prefix):
        given = self.connection(user, prefix)
        files = "--tls-ca", given.tls_ca, "--tls-cert", given.tls_cert, "--tls-key", given.tls_key
        return ["--broker", self.address, "--prefix", prefix, *map(str, files)]

    def admin(self):
        return closing(KafkaAdminClient(**self.connection("admin", "any").client_settings()))

    def prepare(self, prefix, topics, acls):
        """Make topics from {role: settings} and allow `acls`, as an administrator would."""
        granted = [
            ACL(
                f"User:{user}",
                "*",
                ACLOperation[re.sub("(?<=.)(?=[A-Z])", "_", operation).upper()],
                ACLPermissionType.ALLOW,
                ResourcePattern(ResourceType[kind.upper()], f"{prefix}.{name}"),
            )
            for user, operation, kind, name in acls
        ]
        wanted = {
            f"{prefix}.{role}": {"num_partitions": 6, "configs": configs}
            for role, configs in topics.items()
        }
        with self.admin() as admin:
            assert not granted or not admin.create_acls(granted)["failed"]
            # A broker learns of changes in their order, so it has the ACLs once it has the topics.
            admin.create_topics(wanted, wait_for_metadata=True)
