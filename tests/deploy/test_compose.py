"""What can be told of the Docker files without a Docker engine."""

import re
import shlex

import pytest
import yaml

from tests.deploy.sources import ROOT
from vplatoon_stream.main import run

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert {port.partition(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_image_does_not_run_as_root():
    last_stage = DOCKERFILE.rpartition("\nFROM ")[2]
    assert re.findall(r"^USER (\S+)", last_stage, re.MULTILINE)[-1] not in ("0", "root")


def test_all_that_the_image_copies_is_in_its_context():
    copied = re.findall(r"^COPY (?!--from)(.*) \S+$", DOCKERFILE, re.MULTILINE)
    kept = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(" ".join(copied).split()) == sorted(kept)
    assert all((ROOT / name).exists() for name in kept)


def test_compose_and_the_tests_run_the_same_kafka():
    version = SERVICES["kafka"]["image"].partition(":")[2]
    assert f"<version>{version}</version>" in (ROOT / "deploy/kafka/pom.xml").read_text()


@pytest.mark.parametrize("name", ["worker", "feed"])
def test_our_services_use_options_that_exist(name, capsys):
    service = SERVICES[name]
    flags = {key.removeprefix("VPLATOON").lower() for key in service["environment"]}
    flags = {"-" + flag.replace("_", "-") for flag in flags}
    for line in " ".join(service["command"]).split("|"):
        command, *words = shlex.split(line.strip().removeprefix("vplatoon"))
        assert run([command, "--help"]) == 0
        known = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
        assert {word for word in words if word.startswith("--")} <= known
    assert flags <= known  # The last command of a pipe is the one that talks to Kafka.
