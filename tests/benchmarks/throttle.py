"""Holds a process to a third of a core, as a slower computer would: it runs for 2 ms, then stands for 4."""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time

RUN, STAND = 0.002, 0.004


@contextlib.contextmanager
def throttled(slowed=True):
    """Of the calling process. Leaving the block closes the pipe, which ends the throttle."""
    command = [sys.executable, "-P", __file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE) if slowed else contextlib.nullcontext():
        yield


def main():
    """Whatever a sleep overshoots is made up for, so that the share stays a third."""
    parent, owed = os.getppid(), 0.0
    try:
        while True:
            began = time.monotonic()
            if select.select([sys.stdin], [], [], RUN)[0]:
                break
            os.kill(parent, signal.SIGSTOP)
            stopped = time.monotonic()
            owed += (stopped - began) * STAND / RUN
            time.sleep(max(0.0, min(owed, 2 * STAND)))
            os.kill(parent, signal.SIGCONT)
            owed -= time.monotonic() - stopped
    finally:
        os.kill(parent, signal.SIGCONT)


if __name__ == "__main__":
    with contextlib.suppress(ProcessLookupError):
        main()
