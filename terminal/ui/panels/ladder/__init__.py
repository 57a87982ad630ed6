"""The price ladder. `model` and what it imports know no Qt; `painter` draws its frames; `view` handles the mouse."""

from terminal.ui.panels.ladder.panel import LadderPanel

__all__ = ["LadderPanel"]
