"""Bybit's V5 API, for a unified trading account. It may import `core` and the modules at the top of `sim`."""
