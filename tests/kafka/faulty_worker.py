"""A worker with the fault that the variable FAULT names."""

import asyncio
import os
import signal

from aiokafka.consumer.fetcher import Fetcher

from vplatoon_stream.main import main
from vplatoon_stream.worker.runtime.mining import LaneRunner


def bug():
    """Mining fails once, at its first platoon, and would work if it were tried again."""
    put_alerts = LaneRunner._put_alerts

    def fail_once(runner, lane, alerts):
        LaneRunner._put_alerts = put_alerts
        raise KeyError(alerts[0].objects[0])

    LaneRunner._put_alerts = fail_once


def killed_in_a_repair():
    """It is killed once Kafka has a retraction of the site SITE, and none of the corrections."""
    put_alerts = LaneRunner._put_alerts

    def put_or_die(runner, lane, alerts):
        types = [alert.type for alert in alerts]
        if "retracted" in types and alerts[0].site == os.environ["SITE"]:
            put_alerts(runner, lane, alerts[: types.index("retracted") + 1])
            runner._start_delivery()
            runner._await_delivery()
            os.kill(os.getpid(), signal.SIGKILL)
        put_alerts(runner, lane, alerts)

    LaneRunner._put_alerts = put_or_die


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
