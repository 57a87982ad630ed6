"""Measures Tickwise against its speed targets. The status is 1 if one is missed, or a measure fails."""

import argparse
import json
import os
import platform
import shlex
import signal
import sys
import traceback

from tests.benchmarks.measures import MEASURES
from tests.benchmarks.rows import Row
from tests.benchmarks.stage import Failed, Stage

VERDICTS = {True: "met", False: "MISSED", None: ""}


def main():
    parser = argparse.ArgumentParser(prog="dev.py bench", description=__doc__)
    parser.add_argument("measures", nargs="*", metavar="MEASURE", help=f"all, or some of: {', '.join(MEASURES)}")
    parser.add_argument("--json", action="store_true", help="print JSON, with the figures behind each row")
    parser.add_argument("--under", default="", metavar="COMMAND", help="run the measured process under a profiler")
    args = parser.parse_args()
    if unknown := [name for name in args.measures if name not in MEASURES]:
        parser.error(f"there is no measure {unknown[0]}; choose from {', '.join(MEASURES)}")

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))  # so that the processes it started are ended too
    results = {}
    with Stage(shlex.split(args.under)) as stage:
        for name in args.measures or MEASURES:
            print(f"measuring {name}", file=sys.stderr)
            try:
                results[name] = MEASURES[name](stage)
            except Exception as error:  # a slow machine gets a miss, and the other measures still run
                if not isinstance(error, Failed):
                    traceback.print_exc()
                results[name] = {}, [Row(name, "", f"not measured: {error}", False)]

    rows = [row for _, rows in results.values() for row in rows]
    machine = f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    if args.json:
        found = {name: {"rows": [row._asdict() for row in of], "figures": raw} for name, (raw, of) in results.items()}
        print(json.dumps({"machine": machine, "measures": found}, indent=2))
    else:
        table = [("Measure", "Target", "Figure", ""), *((*row[:3], VERDICTS[row.met]) for row in rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        print(*("  ".join(map(str.ljust, line, widths)).rstrip() for line in table), machine, sep="\n")
    return int(any(row.met is False for row in rows))


if __name__ == "__main__":
    sys.exit(main())
