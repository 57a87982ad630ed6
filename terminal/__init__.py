"""Tickwise, a desktop terminal for spot crypto trading.

Imports run one way: `cli`, `ui`, `desk`, `venues`, `core`. `sim`, the demo exchange, imports `core` alone.
"""

__version__ = "0.2.0"
