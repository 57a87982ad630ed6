"""The content of drawings.json, by market, with each market's undo and redo."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from pathlib import Path

from msgspec import Struct, field

from terminal.core.drawings import Drawing
from terminal.core.errors import Refused
from terminal.core.instrument import pair_name
from terminal.desk.storage.json_reader import Format
from terminal.desk.storage.shared_store import SharedStore

MOST_ON_A_MARKET, MOST_IN_ALL = 1000, 3000
MOST_UNDONE = 100  # steps a market
SAVE_AFTER = 0.15  # seconds; the change is painted first, since painting crawls while another thread is busy
Sheet = tuple[Drawing, ...]  # a market's drawings, oldest first


class SavedDrawings(Struct):
    drawings: list[Drawing] = field(default_factory=list)


class Drawings:
    """A change shows at once, and is written on another thread: with many drawings a save outlasts many frames."""

    def __init__(self, path: Path, warn: Callable[[str], None]) -> None:
        self._warn = warn
        self._warnings: list[str] = []  # the store's, until they can be told on the loop's thread
        form = Format(SavedDrawings, values={"pair": pair_name}, indivisible=(Drawing,))
        self._store = SharedStore(path, form, self._warnings.append)
        sheets: dict[str, dict[str, Drawing]] = defaultdict(dict)
        for drawing in self._store.value.drawings:
            sheets[drawing.pair][drawing.id] = drawing
        self._sheets = {pair: tuple(sheet.values()) for pair, sheet in sheets.items()}
        self._undo: dict[str, deque[Sheet]] = defaultdict(lambda: deque(maxlen=MOST_UNDONE))
        self._redo: dict[str, deque[Sheet]] = defaultdict(deque)
        self.version = 0
        self._saving: asyncio.Task[None] | None = None
        self._tell()

    def on(self, pair: str) -> Sheet:
        """It is the very same tuple until one of them changes."""
        return self._sheets.get(pair, ())

    def put(self, drawing: Drawing) -> None:
        """Add it, or replace the one with its id. Raises Refused if there is no room."""
        sheet = self.on(drawing.pair)
        if any(each.id == drawing.id for each in sheet):
            self._change(drawing.pair, [drawing if each.id == drawing.id else each for each in sheet])
        elif len(sheet) >= MOST_ON_A_MARKET:
            raise Refused(f"{drawing.pair} has as many drawings as are kept ({MOST_ON_A_MARKET}). Delete some first")
        elif sum(map(len, self._sheets.values())) >= MOST_IN_ALL:
            raise Refused(f"Your markets have as many drawings as are kept ({MOST_IN_ALL}). Delete some first")
        else:
            self._change(drawing.pair, [*sheet, drawing])

    def remove(self, drawing: Drawing) -> None:
        self._change(drawing.pair, [each for each in self.on(drawing.pair) if each.id != drawing.id])

    def clear(self, pair: str) -> None:
        self._change(pair, [])

    def can_undo(self, pair: str) -> bool:
        return bool(self._undo.get(pair))

    def can_redo(self, pair: str) -> bool:
        return bool(self._redo.get(pair))

    def undo(self, pair: str) -> None:
        self._step(pair, self._undo[pair], self._redo[pair])

    def redo(self, pair: str) -> None:
        self._step(pair, self._redo[pair], self._undo[pair])

    async def saved(self) -> None:
        """Returns once every change is written, or the user has been told why it is not."""
        if self._saving:
            await asyncio.shield(self._saving)

    def _step(self, pair: str, source: deque[Sheet], opposite: deque[Sheet]) -> None:
        if source:
            opposite.append(self.on(pair))
            self._show(pair, source.pop())

    def _change(self, pair: str, sheet: Sequence[Drawing]) -> None:
        if tuple(sheet) != self.on(pair):
            self._undo[pair].append(self.on(pair))
            self._redo[pair].clear()
            self._show(pair, tuple(sheet))

    def _show(self, pair: str, sheet: Sheet) -> None:
        self._sheets[pair] = sheet
        self.version += 1
        if self._saving is None or self._saving.done():
            self._saving = asyncio.get_event_loop().create_task(self._save())

    async def _save(self) -> None:
        written = None
        await asyncio.sleep(SAVE_AFTER)
        while written != self.version:
            written = self.version
            self._store.value.drawings = [each for sheet in self._sheets.values() for each in sheet]
            await asyncio.to_thread(self._store.save)
            self._tell()

    def _tell(self) -> None:
        while self._warnings:
            self._warn(self._warnings.pop(0))
