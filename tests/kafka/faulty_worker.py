"""A worker with a bug: mining fails once, at its first platoon, and would work if tried again."""

from vplatoon_stream.main import main
from vplatoon_stream.worker.outbox import Outbox


def fail_once(outbox, topic, alert, epoch):
    Outbox.put_alert = put_alert
    raise KeyError(alert.objects[0])


if __name__ == "__main__":
    put_alert, Outbox.put_alert = Outbox.put_alert, fail_once
    main()
