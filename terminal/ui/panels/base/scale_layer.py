"""Drawing a scale on a chart: a drag gives its range, and a menu its size."""

from collections.abc import Callable
from decimal import Decimal

from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QAction, QKeyEvent, QPainter

from terminal.core.instrument import Side
from terminal.core.managed.plans import Scale
from terminal.core.managed.scale import rungs
from terminal.ui.kit.plot import draw
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.kit.widgets import popup_menu
from terminal.ui.ordering.intents import Intent, Intents
from terminal.ui.ordering.menus import add_intents, add_words
from terminal.ui.panels.base.layer import Layer


class ScaleLayer(Layer):
    """One that begins below the market buys, and one that begins above it sells."""

    def __init__(self, canvas: Canvas, price_at: Callable[[float], Decimal], act: Callable[[Intent], None]) -> None:
        self.wanted = False  # the next drag draws one
        self.shown: Intent | None = None
        self._canvas, self._price_at, self._act = canvas, price_at, act
        self._intents = Intents(canvas.session, canvas.market)
        self._choosing = False  # its menu is open, and has taken the focus
        self._start: tuple[Side, Decimal] | None = None

    @property
    def exclusive(self) -> bool:
        return self.wanted

    @property
    def busy(self) -> bool:
        return bool(self._start or self.shown)

    def signature(self) -> object:
        return self.shown

    def cursor_at(self, at: QPointF) -> Qt.CursorShape | None:
        return Qt.CursorShape.SplitVCursor if self.wanted else None

    def press(self, at: QPointF) -> None:
        price = self._price_at(at.y())
        self._start = Side.BUY if price < (self._canvas.market.mid or price) else Side.SELL, price

    def move(self, at: QPointF) -> None:
        self.shown = next(iter(self._sized(at)), None)

    def release(self, at: QPointF) -> None:
        intents, session = self._sized(at), self._canvas.session
        self.let_go()
        if intents:
            self.shown, menu = intents[0], popup_menu(self._canvas)
            add_words(menu, f"{session.account.name} · {session.account.mode}")
            add_intents(menu, intents, self._act, why=True)
            menu.hovered.connect(self._show)
            menu.aboutToHide.connect(self._chosen)
            self._choosing = True
            menu.popup(self._canvas.mapToGlobal(at.toPoint()) + QPoint(2, 2))

    def let_go(self) -> None:
        self.wanted &= not self._start
        self._start, self.shown = None, self.shown if self._choosing else None

    def _chosen(self) -> None:
        self._choosing, self.shown = False, None

    def key(self, event: QKeyEvent) -> bool:
        if used := self.wanted and event.key() == Qt.Key.Key_Escape:
            self.let_go()
            self.wanted = False
        return used

    def _show(self, action: QAction) -> None:
        self.shown = action.data() or self.shown

    def _sized(self, at: QPointF) -> list[Intent]:
        """One for each preset."""
        if not (self._start and self._canvas.plot.contains(at)) or (last := self._price_at(at.y())) == self._start[1]:
            return []
        presets = self._canvas.session.settings.presets_for(self._canvas.instrument.pair)
        return [self._intents.scale(*self._start, last, preset) for preset in range(len(presets.sizes))]

    def paint(self, painter: QPainter) -> None:
        canvas, plan = self._canvas, self.shown and self.shown.plan
        if not isinstance(plan, Scale):
            return
        color, labelled = canvas.colors.side(plan.side), float("inf")
        for terms in rungs(plan, canvas.instrument):
            if 0 <= (y := canvas.to_y(float(terms.price or 0))) <= canvas.plot.bottom():
                canvas.level(painter, y, color, draw.DASHED)
                if abs(y - labelled) >= canvas.line_height:
                    box, labelled = canvas.words_box(str(terms), 0, y).translated(8, 0), y
                    draw.tag(painter, box, str(terms), canvas.colors.hover, color)
