"""Runs the scenario `module.function` against the feeder at the given addresses, and prints its figures."""

import json
import sys
from importlib import import_module

from tests.benchmarks.probe import run

module, name = sys.argv[1].split(".")
figures = run(getattr(import_module(f"{__package__}.{module}"), name), json.loads(sys.argv[2]))
print(json.dumps(figures, default=lambda number: number.item()))
