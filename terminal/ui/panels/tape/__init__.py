"""The trade tape."""

from terminal.ui.panels.tape.panel import TapePanel

__all__ = ["TapePanel"]
