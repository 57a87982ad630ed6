"""The SQLite record of orders and fills. Others use `journal.py`; the rest runs on its thread.

It may import the rest of `storage`.
"""
