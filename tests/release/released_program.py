"""A user's program, written against release 0.1.0. It prints the alerts that it gets.

mine ROWS SNAPSHOT   push the rows into a live miner, and store its snapshot
send BROKER PREFIX ROWS [end]
take BROKER PREFIX NAME [COUNT]   so many alerts, or all up to the end, under a subscriber's name
"""

import json
import sys
from itertools import islice
from pathlib import Path

import msgspec

from vplatoon import LiveMiner
from vplatoon_stream import Connection, Publisher, Subscriber


def mine(rows, snapshot):
    miner = LiveMiner(on_reject=lambda reject: None)
    alerts = miner.push(json.loads(Path(rows).read_text()))
    Path(snapshot).write_bytes(miner.snapshot())
    return alerts


def send(broker, prefix, rows, end=None):
    with Publisher(Connection(broker, prefix)) as publisher:
        publisher.send(json.loads(Path(rows).read_text()))
        if end:
            publisher.end()
    return []


def take(broker, prefix, name, count=None):
    connection = Connection(broker, prefix)
    with Subscriber(connection, from_start=True, name=name, until_end=not count) as subscriber:
        return list(islice(subscriber, count and int(count)))


if __name__ == "__main__":
    job = {"mine": mine, "send": send, "take": take}[sys.argv[1]]
    sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(job(*sys.argv[2:])))
