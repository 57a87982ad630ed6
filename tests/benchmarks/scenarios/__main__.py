"""Runs the scenario `module.function` against the feeder at the given addresses, and prints its figures."""

import json
import sys
from importlib import import_module

from tests.benchmarks.probe import run

module, name = sys.argv[1].split(".")
scenario = getattr(import_module(f"{__package__}.{module}"), name)
addresses, *given = map(json.loads, sys.argv[2:])
figures = run(lambda probe: scenario(probe, *given), addresses)
print(json.dumps(figures, default=lambda number: number.item()))
