"""Shared building blocks: theme, widgets, number formats, prompts, tables, plots and the event loop.

It imports nothing else from `ui`, so it knows no panel and no window.
"""
