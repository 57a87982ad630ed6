"""Coinbase Advanced Trade. It may import `core` and the modules at the top of `sim`."""
