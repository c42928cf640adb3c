"""A worker with the fault that the variable FAULT names."""

import asyncio
import os

from aiokafka.consumer.fetcher import Fetcher

from vplatoon_stream.main import main
from vplatoon_stream.worker.runtime.outbox import Outbox


def bug():
    """Mining fails once, at its first platoon, and would work if it were tried again."""
    put_alert = Outbox.put_alert

    def fail_once(outbox, topic, alert, epoch):
        Outbox.put_alert = put_alert
        raise KeyError(alert.objects[0])

    Outbox.put_alert = fail_once


def waiting_fetch():
    """Each consumer is closed just as a fetch is waiting to try a lost broker again."""
    close = Fetcher.close

    async def close_while_waiting(fetcher):
        await close(fetcher)
        fetcher._pending_tasks = {asyncio.ensure_future(asyncio.sleep(60))}
        await close(fetcher)

    Fetcher.close = close_while_waiting


if __name__ == "__main__":
    globals()[os.environ["FAULT"]]()
    main()
