"""The yardstick of kafka_rates.py: a Faust agent that reads raw records and does nothing else.

Usage: kafka_empty_agent.py HOST:PORT TOPIC COUNT. Prints records a second, first record to last.
"""

import asyncio
import sys
import tempfile
import time
import uuid

import faust


async def records_a_second(broker: str, topic: str, count: int, folder: str) -> float:
    app = faust.App(
        f"empty-{uuid.uuid4().hex}",
        broker=f"kafka://{broker}",
        datadir=folder,
        web_enabled=False,
        topic_disable_leader=True,
    )
    done: asyncio.Future[float] = asyncio.Future()

    @app.agent(app.topic(topic, key_serializer="raw", value_serializer="raw"))
    async def empty(records: faust.StreamT) -> None:
        seen, started = 0, 0.0
        async for _ in records:
            seen, started = seen + 1, started or time.perf_counter()
            if seen == count:
                done.set_result(count / (time.perf_counter() - started))

    await app.start()
    try:
        return await done
    finally:
        await app.stop()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as data:
        print(asyncio.run(records_a_second(sys.argv[1], sys.argv[2], int(sys.argv[3]), data)))
