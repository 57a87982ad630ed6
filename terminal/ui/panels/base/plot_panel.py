"""The base classes of the panels that draw a chart."""

from collections.abc import Callable, Iterable
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QMenu, QToolButton, QWidget

from terminal.core.market import Market
from terminal.desk.session import Session
from terminal.ui.kit.context import Context
from terminal.ui.kit.plot.canvas import Canvas
from terminal.ui.kit.widgets import add_choice, hbox, popup_menu, tool_button, vbox
from terminal.ui.ordering.one_click import may_arm, show_armed
from terminal.ui.panels.base.actions import CANCELS, SALES, PanelAction
from terminal.ui.panels.base.panel import Panel
from terminal.ui.panels.base.timeline import Timeline

POINTER_PERIOD = 0.035  # seconds between repaints that follow the pointer
C = TypeVar("C", bound=Canvas)
T = TypeVar("T", bound=Timeline)
Choice = tuple[str, bool, Callable[[], None]]  # a menu item's text, whether it is ticked, and what it does


class PlotPanel(Panel, Generic[C]):
    """A panel around one canvas.

    A new market or a jump in a replay gets a new canvas, so that no old data is left over.
    """

    period = 0.15

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.canvas: C | None = None
        self._epoch = 0
        self.column, stage = vbox(self.body), QWidget()
        self.column.addWidget(stage, 1)
        self.row = hbox(stage, 0)  # the canvas goes at its end

    def make_canvas(self, session: Session, market: Market) -> C:
        raise NotImplementedError

    def attached(self) -> None:
        assert self.session and self.market
        self._epoch = self.market.epoch
        self.canvas = self.make_canvas(self.session, self.market)
        self.canvas.setAccessibleName(f"{type(self).__name__.removesuffix('Panel')} of {self.pair}")
        self.row.addWidget(self.canvas, 1)
        self.setFocusProxy(self.canvas)

    def detached(self) -> None:
        if canvas := self.canvas:
            self.canvas = None
            focused = canvas.hasFocus()
            canvas.clearFocus()  # or hiding it would hand the keyboard to another panel
            self.setFocusProxy(None)  # type: ignore[arg-type]
            if focused:
                self.setFocus()
            canvas.release()
            canvas.hide()
            canvas.deleteLater()

    def collect(self) -> None:
        if canvas := self._current():
            canvas.collect()

    def refresh(self) -> None:
        if canvas := self._current():
            canvas.refresh()

    def in_use(self, waited: float) -> bool:
        return waited >= POINTER_PERIOD and self.canvas is not None and self.canvas.touched

    def restyle(self) -> None:
        if self.canvas:
            self.canvas.restyle()

    def add_menu(self, name: str, choices: Callable[[], Iterable[Choice]]) -> QToolButton:
        """A header button that drops a menu of choices."""

        def fill(menu: QMenu) -> None:
            for choice in choices():
                add_choice(menu, *choice)

        return self.add_filled_menu(name, fill)

    def add_filled_menu(self, name: str, fill: Callable[[QMenu], None]) -> QToolButton:
        """A header button that drops a menu, made anew each time."""
        button = tool_button(f"{name} ▾", name)
        button.clicked.connect(lambda: self._drop(button, fill))
        self.header.tools.addWidget(button)
        return button

    def _drop(self, button: QToolButton, fill: Callable[[QMenu], None]) -> None:
        menu = popup_menu(self)
        fill(menu)
        menu.popup(button.mapToGlobal(QPoint(0, button.height())))

    def _current(self) -> C | None:
        if self.canvas and self.canvas.fault:
            raise self.canvas.fault
        if self.market and self.market.epoch != self._epoch:
            self.detached()
            self.attached()
        return self.canvas


class TimelinePanel(PlotPanel[T]):
    """A subclass adds its own controls, and then calls `add_trading_controls`."""

    trades = True
    _bars = 0.0  # the zoom that the user chose, which outlasts a change of market

    def add_trading_controls(self) -> None:
        self.follow = tool_button("Follow", "Keep up with the market (Space)", checkable=True)
        self.arm = tool_button("One-click off", "Send and move orders without a question", checkable=True)
        self.follow.clicked.connect(self._on_follow)
        self.arm.toggled.connect(self._on_arm)
        self.header.tools.addWidget(self.follow)
        self.header.tools.addWidget(self.arm)

    def attached(self) -> None:
        self.arm.setChecked(False)
        super().attached()
        if self.canvas and self._bars:
            self.canvas.span, self.canvas.zoomed = self._bars * self.canvas.interval, True

    def detached(self) -> None:
        if self.canvas:
            self.canvas.orders.close()
            self._bars = self.canvas.span / self.canvas.interval if self.canvas.zoomed else 0
        self.arm.setChecked(False)
        super().detached()

    def shelved(self) -> None:
        self.arm.setChecked(False)
        if self.canvas:
            self.canvas.orders.close()

    def refresh(self) -> None:
        super().refresh()
        if self.canvas and self.session:
            self.follow.setChecked(self.canvas.following)
            if self.session.halted:
                self.arm.setChecked(False)

    def perform(self, action: PanelAction) -> bool:
        if not self.canvas or not self.session:
            return False
        if action is PanelAction.RECENTRE:
            self.canvas.follow()
        elif action is PanelAction.ARM:
            self.arm.toggle()
        elif action in SALES and not self.failed:
            orders = self.canvas.orders
            orders.act(orders.exits.flatten(SALES[action]), ask=orders.waking)
        elif action in CANCELS:
            self.context.run(self.session.mass_cancel.cancel_market(self.pair, CANCELS[action]))
        else:
            return False
        return True

    def _on_follow(self, wanted: bool) -> None:
        if self.canvas and wanted:
            self.canvas.follow()
        elif self.canvas:
            self.canvas.following = False

    def _on_arm(self, armed: bool) -> None:
        if armed and self.session and not may_arm(self.session, self.pair):
            self.arm.setChecked(False)
            return
        show_armed(self.arm, armed, self.session)
        if self.canvas:
            self.canvas.orders.armed = armed


def saved_choice(state: dict[str, Any], key: str, offered: Iterable[int], default: int) -> int:
    return next((each for each in offered if each == state.get(key) and state[key] is not True), default)
