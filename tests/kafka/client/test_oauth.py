"""Getting tokens. test_strict_cluster.py logs in with them."""

import pickle
import socket
import time

import pytest

from tests.kafka.client.servers import Issuer, serving
from vplatoon import InputError
from vplatoon_stream import BrokerError, Connection
from vplatoon_stream.client.failures import Unreachable


def client_of(url, secret=Issuer.secret):
    return Connection(oauth_token_url=url, sasl_user="me", sasl_password=secret)


def test_a_token_is_kept_renewed_early_and_outlasts_an_endpoint_that_is_down(monkeypatch, caplog):
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now)
    with serving(issuer := Issuer(lifetime=100)) as url:
        connection = client_of(url)
        first = connection.oauth_token()
        now += 70
        assert connection.oauth_token() == first
        now += 10
        assert (second := connection.oauth_token()) != first
        issuer.is_down = True
        now += 90
        assert connection.oauth_token() == second
        assert "the last token is still good" in caplog.text
        now += 11
        with pytest.raises(Unreachable, match="503, back soon"):
            connection.oauth_token()
    assert pickle.loads(pickle.dumps(connection)) == connection


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (Issuer(60), "401, .*invalid_client"),
        (lambda *_: (200, b"<html>", {}), "not JSON with an access_token"),
        (lambda *_: (200, b'{"access_token": "a\\u0001auth=b"}', {}), "not JSON with"),
        (lambda *_: (307, b"", {"Location": "/elsewhere"}), "a redirect is not followed"),
    ],
)
def test_an_endpoints_refusal_is_passed_on_without_the_secret(answer, words):
    with serving(answer) as url, pytest.raises(BrokerError, match=words) as caught:
        client_of(url, "hunter2").oauth_token()
    assert not isinstance(caught.value, Unreachable)
    assert "hunter2" not in str(caught.value)


def test_an_endpoint_that_is_not_up_may_be_waited_for():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(Unreachable, match="refused"):
            client_of(f"http://127.0.0.1:{unused.getsockname()[1]}/").oauth_token()


def test_a_token_file_is_read_for_each_login(tmp_path):
    path = tmp_path / "token"
    connection = Connection(oauth_token_file=path)
    for encoding, token in ("utf-8", "a.b-c_="), ("utf-8-sig", "second"), ("utf-16", "third"):
        path.write_text(f" {token}\r\n", encoding)
        assert connection.oauth_token() == token
    for text in "", '{"access_token": "hunter2"}', "x" * 100_000:
        path.write_text(text)
        with pytest.raises(InputError, match=r"must hold a bearer token and nothing else$"):
            connection.oauth_token()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sasl_mechanism": "OAUTHBEARER"}, "either"),
        ({"oauth_scope": "kafka"}, "either"),
        ({"oauth_token_url": "http://login.invalid/"}, "must be https"),
        ({"oauth_token_url": "https://login.invalid/"}, "--sasl-user"),
        ({"oauth_token_file": "t", "sasl_mechanism": "SCRAM-SHA-256"}, "not for SCRAM"),
        ({"oauth_token_file": "t", "oauth_extensions": {"auth": "x"}}, "LETTERS=VALUE"),
    ],
)
def test_a_login_that_cannot_work_is_refused_at_once(options, words):
    with pytest.raises(InputError, match=words):
        Connection(**options)
