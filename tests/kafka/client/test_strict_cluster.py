"""The whole service on a broker with ACLs, client certificates, OAuth and tight limits."""

import json
import shlex
import shutil
import threading
import time
import uuid
from contextlib import closing

import pytest
from kafka import KafkaProducer

from tests.brokers import MissingTool
from tests.kafka.client.records import alert, encoded, end, take
from tests.kafka.client.servers import Issuer, serving, token_for
from tests.kafka.client.strict import StrictBroker, documented_acls
from tests.kafka.harness import Service, closed, wait_until
from tests.kafka.scenes import answer, city, convoy
from tests.needs import missing
from vplatoon.inputs import read_table
from vplatoon_stream import BrokerError, Connection, Publisher, Subscriber
from vplatoon_stream.main import run

pytestmark = pytest.mark.broker

COMPACT = {"cleanup.policy": "compact"}
TOPICS = {role: {} for role in ("sightings", "sites", "alerts", "rejects", "incidents")}
TOPICS |= {"checkpoints": COMPACT, "bookmarks": COMPACT}


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    node = StrictBroker(tmp_path_factory.mktemp("strict"))
    try:
        node.start()
        yield node
    except MissingTool as error:
        missing(str(error))
    finally:
        node.kill()
        shutil.rmtree(node.folder / "data", ignore_errors=True)


@pytest.fixture
def workers(strict, prefix, tmp_path):
    with closing(Service(strict.address, prefix, tmp_path)) as service:
        yield service


def write(strict, prefix, *alerts):
    with closing(KafkaProducer(**strict.connection("admin", prefix).client_settings())) as producer:
        for each in alerts:
            producer.send(f"{prefix}.alerts", encoded(each), partition=0)
        producer.flush()


def test_the_service_runs_on_certificates_with_just_the_acls_in_the_manual(
    strict, prefix, workers, tmp_path, capsys, caplog
):
    strict.prepare(prefix, TOPICS, documented_acls())
    for user in "worker", "publisher", "subscriber", "archive":
        options = "--as", user, "--incidents", "--name", "NAME"
        assert run(["check", *options, *strict.flags(user, prefix)]) == 0, capsys.readouterr().out
    workers.flags = strict.flags("worker", prefix)
    worker = workers.worker("--incidents")
    with Publisher(strict.connection("publisher", prefix)) as publisher:
        publisher.send(city(1000))
        publisher.send_record(b"junk")
        publisher.end()
    worker.ready()
    reader = strict.connection("subscriber", prefix)
    with Subscriber(reader, from_start=True, until_end=True, name="NAME") as subscriber:
        assert closed(subscriber) == answer(city(1000))
    with Subscriber(reader, from_start=True, until_end=True, incidents=True) as subscriber:
        assert not subscriber.folds
        assert {event.type for event in subscriber} >= {"formed", "ended", "end"}
    worker.stop()
    assert [record.message for record in caplog.records if record.name == "vplatoon"] == []
    assert run(["archive", str(tmp_path / "kept"), "--once", *strict.flags("archive", prefix)]) == 0
    assert set(read_table(tmp_path / "kept")) == set(city(1000))
    assert "not allowed" not in worker.log


def test_check_prints_the_acls_of_the_manual_for_a_user_who_has_none(strict, prefix, capsys):
    strict.prepare(prefix, {"alerts": {}}, [])
    printed = []
    for user in "worker", "publisher", "subscriber", "archive":
        options = "--as", user, "--incidents", "--name", "NAME"
        assert run(["check", *options, *strict.flags("nobody", prefix)]) == 1
        for line in capsys.readouterr().out.splitlines()[1:]:
            *flags, kind, name = shlex.split(line.partition("kafka-acls.sh")[2])
            resource = kind.removeprefix("--"), name.removeprefix(f"{prefix}.")
            printed += [(user, operation, *resource) for operation in flags[4::2]]
    assert sorted(printed) == sorted(documented_acls())


def test_check_names_each_topic_that_must_change(strict, prefix, capsys):
    acls = [each for each in documented_acls() if each[1::2] != ("DescribeConfigs", "sites")]
    strict.prepare(
        prefix, {"sightings": {}, "sites": {}, "checkpoints": {}, "alerts": COMPACT}, acls
    )
    assert run(["check", "--as", "worker", *strict.flags("worker", prefix)]) == 1
    out, err = capsys.readouterr()
    sites, checkpoints, alerts, rejects = (line for line in out.splitlines() if line[0] == "c")
    assert f"--operation DescribeConfigs --topic {prefix}.sites" in sites
    assert "set cleanup.policy=compact" in checkpoints
    assert "set cleanup.policy=delete" in alerts
    assert f"kafka-topics.sh --create --topic {prefix}.rejects" in rejects
    assert "4 things to change" in err
    assert run(["check", "--replication", "3", *strict.flags("admin", prefix)]) == 1
    assert "only 1 broker(s) are registered): start more brokers" in capsys.readouterr().out


def test_a_publisher_that_may_not_see_the_limit_says_so_and_passes_the_refusal_on(
    strict, prefix, caplog
):
    acls = [("feed", "Write", "topic", "sightings")]
    strict.prepare(prefix, {"sightings": {"max.message.bytes": "5000"}}, acls)
    publisher = Publisher(strict.connection("feed", prefix), timeout=30)
    publisher.send(city(500))
    with pytest.raises(BrokerError, match="larger than its max"):
        publisher.close()
    assert "allow this user DescribeConfigs" in caplog.text


def test_a_subscriber_with_the_released_acls_works_and_says_what_it_risks(strict, prefix, caplog):
    acls = [("old", "Read", "topic", "alerts"), ("old", "Read", "group", "subscriber.pager")]
    strict.prepare(prefix, {"alerts": {}}, acls)
    for seq in 1, 2:
        with Subscriber(strict.connection("old", prefix), name="pager") as subscriber:
            write(strict, prefix, alert(seq))
            assert take(subscriber, 1) == [alert(seq)]
    assert "will lose its place if it is stopped for longer" in caplog.text
    assert caplog.text.count("has no place") == 1
    with pytest.raises(BrokerError, match="not allowed"):
        Subscriber(strict.connection("old", prefix), name="another")


def test_a_backlog_in_all_partitions_goes_in_requests_under_the_brokers_limit(strict, prefix):
    strict.prepare(prefix, {"sightings": {}}, [])
    log = strict.folder / "kafka.log"
    hang_ups = log.read_text().count("InvalidReceiveException")
    # Five of these make a request just over the limit, and just under kafka-python's own.
    value, keys = b"x" * 209_400, [uuid.UUID(int=n).hex.encode() for n in range(120)]
    with Publisher(strict.connection("admin", prefix), timeout=20) as publisher:
        for key in keys:
            publisher.send_record(value, key)
    assert log.read_text().count("InvalidReceiveException") == hang_ups


def test_requests_that_the_broker_hangs_up_on_are_not_tried_for_ever(strict, prefix, monkeypatch):
    monkeypatch.setattr("vplatoon_stream.client.topics.topic.MAX_BATCH_BYTES", 2**20)
    strict.prepare(prefix, {"sightings": {}}, [])
    threads = set(threading.enumerate())
    publisher = Publisher(strict.connection("admin", prefix), timeout=5)
    for key in b"a", b"b", b"c":
        publisher.send_record(b"x" * 1_047_000, key)
    with pytest.raises(BrokerError, match="cannot write to"):
        publisher.close()
    wait_until(lambda: set(threading.enumerate()) <= threads, "its threads to end")


def test_a_place_with_many_sites_fits_what_the_broker_keeps(strict, prefix):
    strict.prepare(prefix, {"alerts": {}}, [])
    connection, ends = (
        strict.connection("admin", prefix),
        [end(1, uuid.uuid4().hex) for _ in range(200)],
    )
    write(strict, prefix, *ends)
    with Subscriber(connection, from_start=True, name="pager") as subscriber:
        take(subscriber, len(ends))
    write(strict, prefix, ends[-1], end(1))
    with Subscriber(connection, name="pager") as subscriber:
        assert take(subscriber, 1) == [end(1)]


def round_trip(publisher, subscriber, site):
    publisher.send(convoy(site=site))
    publisher.end(site)
    return [each.type for each in take(subscriber, 3)]


def test_the_service_runs_on_tokens_that_expire_meanwhile(
    strict, prefix, workers, tmp_path, capsys
):
    strict.prepare(prefix, TOPICS, documented_acls())
    issuer, secret, token = Issuer(lifetime=4), tmp_path / "secret", tmp_path / "token"
    secret.write_text(issuer.secret)
    flags = ["--broker", strict.tls_address, "--prefix", prefix, "--tls-ca", str(strict.ca_file)]
    with serving(issuer, strict.server_tls()) as url:
        login = {"tls_ca": strict.ca_file, "oauth_token_url": url, "sasl_password": issuer.secret}
        feed = Connection(strict.tls_address, prefix, sasl_user="publisher", **login)
        reader = Connection(strict.tls_address, prefix, sasl_user="subscriber", **login)
        workers.flags = [*flags, "--oauth-token-url", url, "--oauth-scope", "mining"]
        workers.flags += ["--oauth-extension", "logicalCluster=lkc-1"]
        worker = workers.worker("--sasl-user", "worker", "--sasl-password-file", secret).ready()
        with Publisher(feed) as publisher, Subscriber(reader, name="NAME") as subscriber:
            assert round_trip(publisher, subscriber, "first") == ["platoon", "closed", "end"]
            expired_at = time.time() + issuer.lifetime
            wait_until(lambda: not subscriber.poll(0.2) and time.time() > expired_at, "expiry")
            assert round_trip(publisher, subscriber, "second") == ["platoon", "closed", "end"]
        worker.stop()
    assert issuer.forms[0] == {"grant_type": ["client_credentials"], "scope": ["mining"]}
    assert issuer.forms.count(issuer.forms[0]) > 1
    assert issuer.secret not in worker.log

    command = ["alerts", "--from-start", "--until-end", *flags, "--oauth-token-file", str(token)]
    token.write_text(token_for("subscriber", 600) + "\n")
    assert run([*command, "--site", "second"]) == 0
    assert json.loads(capsys.readouterr().out.splitlines()[-1])["type"] == "end"
    token.write_text(token_for("subscriber", -600))
    assert run(command) == 1
    assert "it refused the token" in capsys.readouterr().err


def test_a_client_without_a_certificate_is_told_so(strict, capsys):
    assert run(["check", "--broker", strict.address, "--tls-ca", str(strict.ca_file)]) == 1
    assert "--tls-cert" in capsys.readouterr().err
