"""Young Platform's three API generations, `v3`, `v4` and `trader`, and what they share.

It may import `core`, `transport` and the modules at the top of `venues`.
"""
