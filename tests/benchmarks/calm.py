"""The share of a core at 1,000 frames a second. Run as a script, it measures the tree that the module path names."""

import json
import sys
import time

from tests.benchmarks.probe import run

SECONDS = 6


async def share(probe):
    await probe.ready()
    await probe.feeder.ask("play", 1000, 1)
    used = time.process_time()
    await probe.feeder.ask("play", 1000, SECONDS)
    return {"share": (time.process_time() - used) / SECONDS}


if __name__ == "__main__":
    print(json.dumps(run(share, json.loads(sys.argv[1]))))
