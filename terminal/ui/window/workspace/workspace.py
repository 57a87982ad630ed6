"""The open panels: their docks, their link groups, which of them has the focus, and the frame timer."""

import asyncio
import sys
from contextlib import suppress
from functools import partial
from itertools import count

import PySide6QtAds as ads
from PySide6.QtCore import QEvent, QObject, QSize, Qt, QTimer
from PySide6.QtGui import QIcon
from PySide6.QtWidgets import QApplication, QScrollArea, QVBoxLayout, QWidget

from terminal.core.market import Market
from terminal.desk.markets.feeds import Feeds
from terminal.ui.kit.click_guard import PopupGuard
from terminal.ui.kit.context import Context
from terminal.ui.kit.resources import resource
from terminal.ui.kit.widgets import label
from terminal.ui.panels.base.actions import PanelAction
from terminal.ui.panels.base.panel import Panel, Scope
from terminal.ui.panels.registry import panel_class
from terminal.ui.window.workspace.dock import Dock, name_buttons
from terminal.ui.window.workspace.drop_overlays import OverlayMasks
from terminal.ui.window.workspace.frame_timer import FrameTimer
from terminal.ui.window.workspace.layout import Layout, PanelSpec, from_xml, to_xml
from terminal.ui.window.workspace.screens import place, rectangle_of
from terminal.ui.window.workspace.shelf import Shelf

GAP = 3  # pixels between panels
PAUSE = 0.04  # seconds between the steps of adding a panel, in which the ladders get a frame
Manager = ads.CDockManager


class Workspace(QWidget):
    def __init__(self, context: Context, parent: QWidget) -> None:
        super().__init__(parent)
        _configure()
        self.context = context
        self.docks: list[Dock] = []
        self.focused: Dock | None = None  # it is marked, and trading keys go to it
        self._shelf = Shelf()
        self._unbuilt: list[Dock] = []
        self._kept: list[tuple[Feeds, Market]] = []  # markets held open during a switch of workspace
        self._names = (f"dock-{number}" for number in count())
        self.manager = Manager(self)
        OverlayMasks(self.manager)
        if sys.platform == "linux":
            self.window().removeEventFilter(self.manager)  # its way of keeping floating windows on top does not work
            self.manager.floatingWidgetCreated.connect(_keep_above)
        self.manager.floatingWidgetCreated.connect(_watch_closing)
        self.manager.dockAreaCreated.connect(name_buttons)
        self.manager.dockAreaCreated.connect(_spare_lone_tab)
        self._scroll = QScrollArea(widgetResizable=True)  # too many panels must not push the kill switch off the screen
        self._scroll.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._scroll.setWidget(self.manager)
        self.empty = label("This workspace is empty. Add a panel from the Panels menu", "muted")
        self.empty.setAlignment(Qt.AlignmentFlag.AlignCenter)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(GAP, 0, GAP, 0)
        layout.addWidget(self._scroll)
        layout.addWidget(self.empty)
        self.manager.dockWidgetAboutToBeRemoved.connect(self._forget)
        context.market_chosen.connect(self.show_market)
        context.link_chosen.connect(self._join_group)
        app = QApplication.instance()
        assert isinstance(app, QApplication)
        self.frames = FrameTimer(self, app, lambda: self.panels, self._build_next)
        app.focusChanged.connect(self._follow_focus)
        app.screenRemoved.connect(self._rescue, Qt.ConnectionType.QueuedConnection)

    @property
    def panels(self) -> list[Panel]:
        return [dock.panel for dock in self.docks if dock.panel]

    @property
    def built(self) -> bool:
        return not self._unbuilt

    def open(self, layout: Layout) -> None:
        shown = [(each.session.feeds, each.market) for each in self.panels if each.session and each.market]
        kept = [(feeds, feeds.hold(market.instrument)) for feeds, market in shown]
        for dock in self.docks:
            dock.shelve(self._shelf)
        self._close_docks()
        self._kept = kept
        docks = [self._dock(spec) for spec in layout.panels()]
        for dock in docks:
            self.manager.addDockWidgetTab(ads.CenterDockWidgetArea, dock)
        self.manager.restoreState(to_xml(layout, (dock.objectName() for dock in docks)))
        first = len(list(layout.root.panels()))
        for floating in layout.floating:
            if inside := len(list(floating.root.panels())):
                place(docks[first].window(), floating.rectangle)
                first += inside
        self._unbuilt = sorted(docks, key=lambda dock: not dock.isCurrentTab())
        self._show_emptiness()

    def snapshot(self) -> Layout:
        specs = {dock.objectName(): dock.spec() for dock in self.docks}
        floating = {
            dock.objectName(): rectangle_of(dock.window()) for dock in self.docks if dock.isInFloatingContainer()
        }
        return from_xml(bytes(self.manager.saveState().data()), specs, floating)

    def clear(self) -> None:
        self._close_docks()
        self._shelf.clear()

    def _close_docks(self) -> None:
        self.frames.let_go()
        self.frames.stir()
        for dock in list(self.docks):
            dock.closeDockWidget()
            dock.hide()  # if it was only just opened, a queued show would flash it up as a window
        self._let_go()

    def add(self, kind: str) -> Dock:
        """Add a panel on the current market and in its link group."""
        dock = self._add_dock(kind)
        dock.build(self.context, self._shelf)
        self.focus(dock)
        return dock

    async def add_in_steps(self, kind: str) -> None:
        """The same, without holding up the ladders for the whole of it. The empty dock takes the keys at once."""
        dock = self._add_dock(kind)
        self.focus(dock)
        await asyncio.sleep(2 * PAUSE)  # its neighbours are painted anew first
        with suppress(Exception):  # `build` meets the same fault, and shows it
            panel_class(kind)
        await asyncio.sleep(PAUSE)
        if dock in self.docks:
            dock.build(self.context, self._shelf)
            if dock is self.focused and dock.panel:
                dock.panel.setFocus()
                self._mark(dock)

    def _add_dock(self, kind: str) -> Dock:
        """It takes half of the largest panel's room.

        A ladder needs the whole height, so it goes beside the last of its kind.
        """
        like = self.market_panel()
        dock = self._dock(PanelSpec(kind, like.account, like.pair, like.link) if like else PanelSpec(kind))
        ladders = [each for each in self.docks[:-1] if each.kind == kind == "ladder" and each.window() is self.window()]
        if ladders:
            self._add_beside(dock, ladders[-1].dockAreaWidget())
        elif areas := self.manager.openedDockAreas():
            largest = max(areas, key=lambda area: area.width() * area.height())
            side = ads.RightDockWidgetArea if largest.width() > largest.height() else ads.BottomDockWidgetArea
            self.manager.addDockWidget(side, dock, largest)
        else:
            self.manager.addDockWidget(ads.CenterDockWidgetArea, dock)
        self._show_emptiness()
        return dock

    def _add_beside(self, dock: Dock, area: ads.CDockAreaWidget) -> None:
        """It is as wide as its neighbour, at the cost of the widest panels in their row."""
        row = area.parentSplitter()
        sizes, place = row.sizes(), row.indexOf(area)
        in_a_row = row.orientation() == Qt.Orientation.Horizontal
        self.manager.addDockWidget(ads.RightDockWidgetArea, dock, area)
        if in_a_row:
            width = sizes[place]
            sizes.insert(place + 1, width)
            if (widest := max(sizes)) > width:
                sizes[sizes.index(widest)] = max(widest - width, widest // 2)
            row.setSizes(sizes)

    def refresh(self) -> None:
        """Keep each group of tabs as large as its panels need: the library asks only while they are empty."""
        for area in self.manager.openedDockAreas():
            least = QSize()
            for dock in area.dockWidgets():
                dock.fit_tab()
                least = least.expandedTo(dock.widget().minimumSizeHint())
            tabs = area.titleBar()
            area.setMinimumSize(least.width(), least.height() + (0 if tabs.isHidden() else tabs.height()))

    def focus(self, dock: Dock) -> None:
        if dock in self.docks:
            dock.setAsCurrentTab()
            dock.activateWindow()
            (dock.panel or dock).setFocus()
            self._mark(dock)

    def focus_next(self, step: int) -> None:
        if self.docks:
            position = self.docks.index(self.focused) + step if self.focused else 0
            self.focus(self.docks[position % len(self.docks)])

    def float_focused(self) -> None:
        if dock := self.focused:
            dock.setFloating()
            self.focus(dock)

    def close_focused(self) -> None:
        if dock := self.focused:
            dock.closeDockWidget()

    def perform(self, action: PanelAction) -> str:
        """Pass it to the focused panel, or else to the ladder that is linked to it. Returns why nothing was done."""
        panel = self.focused.panel if self.focused else None
        if not (self.focused and panel and panel.isVisible()):
            return "no panel has the focus. Click a ladder first"
        if panel.failed or (panel.scope is not Scope.DESK and panel.session is None):
            return f"the focused panel, {self.focused.windowTitle()}, shows no market"
        if panel.perform(action):
            return ""
        ladders = [each.panel for each in self.docks if each.kind == "ladder" and each.panel and each.isVisible()]
        meant = [each for each in ladders if each.underMouse()] or ladders
        linked = [each for each in meant if panel.link and each.link == panel.link]
        if len(linked) == 1 and not linked[0].failed and linked[0].stand_in(action):
            return ""
        return f"the focus is on {self.focused.windowTitle()}. Click the ladder that you mean"

    def pick_market(self) -> None:
        """Open the focused panel's market search, or that of the current market if that panel has none."""
        focused = self.focused.panel if self.focused else None
        if panel := focused if focused and focused.scope is not Scope.DESK else self.market_panel():
            panel.pick_market()

    def market_panel(self) -> Panel | None:
        """The panel that has the current market: the focused one, or else one of its link group, or else any."""
        focused = self.focused.panel if self.focused else None
        link = focused.link if focused else ""
        candidates = [panel for panel in self.panels if panel.scope is Scope.MARKET]
        return min(candidates, key=lambda panel: (panel is not focused, not link or panel.link != link), default=None)

    def show_market(self, source: Panel | None, account: str, pair: str) -> None:
        """Show a market in `source` and its link group.

        With no source, or one that has neither a market nor a group, use the panel that has the current market.
        """
        if source is None or (source.scope is Scope.DESK and not source.link):
            source = self.market_panel()
        for panel in self.panels if source else ():
            if source and (panel is source or (source.link and panel.link == source.link)):
                try:
                    panel.show_market(account, pair or panel.pair)
                except Exception as error:
                    panel.fail(error)

    def _join_group(self, panel: Panel) -> None:
        group = [each for each in self.panels if panel.link and each.link == panel.link and each is not panel]
        if leader := next((each for each in group if each.scope is not Scope.DESK), None):
            panel.show_market(leader.account, leader.pair or panel.pair)

    def _build_next(self) -> bool:
        """Make one panel a frame, so that the window answers meanwhile. False once there is none left."""
        if not self._unbuilt:
            self._shelf.tick()
            self._let_go()
            return False
        dock = self._unbuilt.pop(0)
        dock.build(self.context, self._shelf)
        if not self.focused and dock.panel and dock.window() is self.window():
            dock.panel.setFocus()
            self._mark(dock)
        return True

    def _let_go(self) -> None:
        while self._kept:
            feeds, market = self._kept.pop()
            feeds.release(market)

    def _dock(self, spec: PanelSpec) -> Dock:
        dock = Dock(self.manager, next(self._names), spec)
        dock.tabWidget().installEventFilter(self)
        self.docks.append(dock)
        return dock

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """A tab's panel takes the focus once the tab has been clicked, or dragged and dropped."""
        if event.type() == QEvent.Type.MouseButtonRelease:
            for dock in self.docks:
                if dock.tabWidget() is watched:
                    QTimer.singleShot(0, self, partial(self.focus, dock))
        return False

    def _forget(self, dock: ads.CDockWidget) -> None:
        if isinstance(dock, Dock) and dock in self.docks:
            self.docks.remove(dock)
            if dock in self._unbuilt:
                self._unbuilt.remove(dock)
            if dock is self.focused:
                self.focused = None
            dock.release()
            self._show_emptiness()

    def _show_emptiness(self) -> None:
        self._scroll.setVisible(bool(self.docks))
        self.empty.setVisible(not self.docks)

    def _follow_focus(self, _: QWidget | None, widget: QWidget | None) -> None:
        for dock in self.docks if widget else ():
            if widget and dock.isAncestorOf(widget):
                self._mark(dock)

    def _mark(self, dock: Dock) -> None:
        if self.focused and self.focused is not dock:
            self.focused.mark(False)
        self.focused = dock
        dock.mark(True)
        if dock.window() is not self.window() and not self.isActiveWindow():
            self.setFocus()  # so that no panel here takes the mark when this window is next activated, as by its menus

    def _rescue(self) -> None:
        for window in {self.window(), *(dock.window() for dock in self.docks)}:
            if not window.isMaximized():
                place(window, rectangle_of(window))


def _spare_lone_tab(area: ads.CDockAreaWidget) -> None:
    area.setDockAreaFlag(ads.CDockAreaWidget.HideSingleWidgetTitleBar, True)


def _watch_closing(floating: QWidget) -> None:
    PopupGuard(floating)


def _keep_above(floating: QWidget) -> None:
    """Mark a floating panel as a dialog: only then does Qt tell the window manager to keep it above the main window."""
    floating.setWindowFlag(Qt.WindowType.Dialog)


def _configure() -> None:
    """The library's settings are global, and must be made before its first manager."""
    QApplication.setAttribute(Qt.ApplicationAttribute.AA_DontCreateNativeWidgetSiblings)  # as floating a panel would
    Manager.setConfigFlags(
        Manager.ActiveTabHasCloseButton
        | Manager.TabCloseButtonIsToolButton
        | Manager.DockAreaHasUndockButton
        | Manager.DockAreaHasTabsMenuButton
        | Manager.DockAreaDynamicTabsMenuButtonVisibility
        | Manager.DockAreaHideDisabledButtons
        | Manager.DoubleClickUndocksWidget
        | Manager.MiddleMouseButtonClosesTab
        | Manager.OpaqueSplitterResize
        | Manager.DragPreviewShowsContentPixmap
        | Manager.EqualSplitOnInsertion
        | Manager.FloatingContainerHasWidgetTitle
        | Manager.FloatingContainerForceNativeTitleBar
        | Manager.DisableStylesheet
    )
    for slot, name in ((ads.TabCloseIcon, "close"), (ads.DockAreaMenuIcon, "down"), (ads.DockAreaUndockIcon, "float")):
        Manager.iconProvider().registerCustomIcon(slot, QIcon(str(resource(f"icons/{name}.svg"))))
