"""Runs an account's managed orders. `manager.py` is what the window and the commands call.

It may import the rest of `orders`, `markets` and `storage`.
"""
