"""Orders that Tickwise works through ordinary child orders: their plans, their record, and the pure `step`.

It may import the rest of `core`.
"""
