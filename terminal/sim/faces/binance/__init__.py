"""Binance spot: REST, the market streams and the WebSocket API.

It may import `core` and the modules at the top of `sim`.
"""
