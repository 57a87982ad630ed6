"""Random orders through the real desk and connectors, under random faults: `python -m tests.chaos --help`."""
