"""Run a command, and write its status, seconds and peak memory to a file.

A child inherits its parent's peak memory, so the parent must be this small process and not the
harness, which holds whole data sets.

    python launcher.py REPORT TIMEOUT LIMIT_BYTES COMMAND...
"""

import os
import resource
import signal
import sys
import time


def main(report: str, timeout: str, limit: str, *command: str) -> None:
    if int(limit):
        resource.setrlimit(resource.RLIMIT_AS, (int(limit), int(limit)))
    began = time.perf_counter()
    pid = os.posix_spawnp(command[0], command, os.environ)
    signal.signal(signal.SIGALRM, lambda *_: os.kill(pid, signal.SIGKILL))
    signal.setitimer(signal.ITIMER_REAL, float(timeout))
    _, status, usage = os.wait4(pid, 0)
    signal.setitimer(signal.ITIMER_REAL, 0)
    seconds = time.perf_counter() - began
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    with open(report, "w") as file:
        print(os.waitstatus_to_exitcode(status), seconds, peak, file=file)


if __name__ == "__main__":
    main(*sys.argv[1:])
