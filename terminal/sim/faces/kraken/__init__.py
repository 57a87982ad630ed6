"""Kraken's spot REST API and its WebSocket API v2. It may import `core` and the modules at the top of `sim`."""
