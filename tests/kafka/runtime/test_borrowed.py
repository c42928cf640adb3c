"""The private parts of Faust and aiokafka that the worker leans on are still what it expects.

If one of these fails after an upgrade, mend the module in worker/runtime/borrowed that it names.
"""

import asyncio
import inspect

import aiokafka.client
import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.protocol.metadata import MetadataRequest

from vplatoon_stream.worker.runtime.borrowed import aiokafka_parts, faust_parts

OVERRIDDEN = {
    faust_parts._BatchThread: ["_create_worker_consumer"],
    faust_parts.BatchConsumer: [
        "_new_consumer_thread",
        "_drain_messages",
        "perform_seek",
        "verify_all_partitions_active",
    ],
    faust_parts.WorkerApp: ["_new_consumer", "_create_directories", "_on_rebalance_when_stopped"],
}
USED = {
    faust_parts._BatchThread: ["_ensure_consumer", "call_thread"],
    faust_parts.WorkerApp: ["_on_partitions_revoked", "_on_partitions_assigned"],
    faust_parts._ConsumerOnly: ["enable_kafka_producer", "enable_web"],
}


def shape(method):
    return inspect.iscoroutinefunction(method), list(inspect.signature(method).parameters)


@pytest.mark.parametrize(
    ("ours", "name"), [(k, n) for k, names in OVERRIDDEN.items() for n in names]
)
def test_faust_still_has_and_calls_each_method_that_faust_parts_replaces(ours, name):
    theirs = ours.__base__
    assert hasattr(theirs, name), f"Faust's {theirs.__name__} has no {name}"
    assert shape(getattr(theirs, name)) == shape(getattr(ours, name))
    modules = ["faust.app.base", "faust.transport.consumer", "faust.transport.drivers.aiokafka"]
    modules += ["faust.tables.recovery"]
    sources = (inspect.getsource(pytest.importorskip(module)) for module in modules)
    assert any(f".{name}(" in source for source in sources), f"Faust does not call {name}"


@pytest.mark.parametrize(("ours", "name"), [(k, n) for k, names in USED.items() for n in names])
def test_faust_still_has_each_name_that_faust_parts_uses(ours, name):
    assert hasattr(ours.__base__, name), f"Faust's {ours.__base__.__name__} has no {name}"


def test_aiokafka_parts_work_on_a_real_broker(service, monkeypatch):
    monkeypatch.setattr(aiokafka.client, "MetadataRequest", MetadataRequest)
    aiokafka_parts.never_create_topics()
    service.create(topic := service.connection.topic("sightings"), 1)
    place, servers = TopicPartition(topic, 0), {"bootstrap_servers": service.connection.servers}

    async def use_them():
        async with AIOKafkaProducer(**servers) as producer:
            for values in ([b"a", b"b"], [b"c"]):
                batch = aiokafka_parts.new_batch(1000)
                for value in values:
                    batch.append(timestamp=None, key=None, value=value)
                await (await producer.send_batch(batch, topic, partition=0))
            # A batch that failed is sent again as it is.
            await (await producer.send_batch(batch, topic, partition=0))
            await producer.client.add_topic(service.connection.topic("sites"))
        consumer = aiokafka_parts.Consumer(group_id=topic, enable_auto_commit=False, **servers)
        async with consumer:
            consumer.subscribe([topic])
            while (
                not (got := (await consumer.fetch_from({place: 1}, 0.1)).get(place)) or not got[0]
            ):
                pass
            assert ([each.value for each in got.records], *got[1:]) == ([b"b", b"c", b"c"], 4, 4)
            await consumer.commit({place: (2, "note")})
            assert await consumer.committed_texts([place]) == {place: "note"}
            epoch, records = await consumer.batch_at(place, 1)
            assert (epoch, [each.value for each in records]) == (0, [b"a", b"b"])
            assert [await consumer.batch_at(place, offset) for offset in (4, 5)] == [None, None]

    asyncio.run(asyncio.wait_for(use_them(), 120))
    assert service.topic("sites") is None
