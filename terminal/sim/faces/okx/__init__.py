"""OKX's API v5, for an account that trades spot without margin and also holds swaps.

It may import `core` and the modules at the top of `sim`.
"""
