"""What the REST side and the socket side of the face share."""

from terminal.sim.engine import Engine
from terminal.sim.face import Face
from terminal.sim.faces.phemex import shapes
from terminal.sim.keys import Keys


class PhemexBase(Face):
    snapshot_period = 60.0  # seconds between a book's snapshots

    def __init__(self, engine: Engine, keys: Keys) -> None:
        super().__init__(engine, keys)
        self.markets = {shapes.symbol(market.instrument): market for market in engine.markets.values()}

    def counter(self) -> int:
        """The public sequence. Symbols share it, and it skips numbers even when only one of them moves."""
        steps = sum(map(self.sequence, self.markets.values()))
        return steps + steps // 3 * 17
