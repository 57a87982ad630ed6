"""The candle chart: its canvas, and the studies, drawings and volume profile that lie on it.

It may import `base`, `ordering` and `kit`.
"""
