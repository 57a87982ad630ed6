"""Tickwise, a desktop terminal for spot crypto trading."""

__version__ = "0.1.0"
