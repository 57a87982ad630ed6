"""A panel's header: its market and account, and whether its data is live."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from PySide6.QtCore import QEvent, QPoint, QRectF, QSize, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPainter, QPen, QPixmap, QResizeEvent
from PySide6.QtWidgets import QFrame, QHBoxLayout, QSizePolicy, QWidget

from terminal.core.market import Market
from terminal.core.notation import written
from terminal.core.numbers import SECOND
from terminal.desk.markets import caveats
from terminal.desk.markets.tickers import LATE
from terminal.desk.session import Session
from terminal.desk.storage.accounts import Mode
from terminal.ui.kit.context import Context
from terminal.ui.kit.search_popup import Entry, SearchPopup, show_popup
from terminal.ui.kit.widgets import ElidedLabel, button_text, hbox, label, popup_menu, set_role, tip, tool_button
from terminal.ui.panels.base.handle import GRIP, Handle

MARGIN = 4
MODE_ROLES = {Mode.LIVE: "live", Mode.PAPER: "accent", Mode.TESTNET: "accent", Mode.DEMO: ""}


class Subject(NamedTuple):
    """What a header reports on. `session` and `market` are None until they are open."""

    account: str = ""
    pair: str = ""
    link: str = ""
    session: Session | None = None
    market: Market | None = None
    failed: bool = False
    all_accounts: bool = False


class PanelHeader(QFrame):
    """The tools stand beside the names, or below them, or behind a button, as the width allows.

    Its height never depends on the state that it reports: a ladder's rows must not move under the pointer.
    """

    link_picked = Signal(str)  # a link group's colour; empty for none

    def __init__(self, context: Context, *, account: bool, market: bool, trades: bool) -> None:
        """The flags say whether the panel shows an account, a market, and orders or money."""
        super().__init__()
        self._context, self._has_account, self._has_market, self._trades = context, account, market, trades
        self._link = ""
        self._shown: object = None
        self._said: object = None
        self._text_width = lru_cache(8)(self._measure)
        self._tools_width = 0  # the widest that they have been
        self._mode: Mode | None = None
        self._tight = False  # the state has room for one word
        self.handle = Handle(context)
        self.close_button = tool_button("×", "Close the panel", role="faint")
        self.link = tool_button("", "Link group: panels of one colour switch market together")
        self.market = tool_button("", "Choose a market" if market else "Choose an account", role="heading")
        self.account = ElidedLabel(role="muted", least=4)
        self.account.elide = Qt.TextElideMode.ElideMiddle  # names tend to differ at their ends
        self.badge = label()
        self.badge.setObjectName("badge")
        self.badge.setAccessibleName("Kind of money")
        self.untested = label("untested", "warning")
        self.untested.setObjectName("badge")
        self.untested.setAccessibleName("Untested exchange")
        self.state = ElidedLabel()
        self.state.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.more = tool_button("···", "More controls")
        self.link.setIconSize(QSize(10, 10))
        self.link.clicked.connect(self._offer_links)
        self.more.clicked.connect(self._unfold)

        self._names = QWidget(self)
        row = _row(self._names, spacing=MARGIN)
        row.addWidget(self.handle)
        for widget in (self.link, self.market, self.account, self.badge, self.untested):
            row.addWidget(widget, 0, Qt.AlignmentFlag.AlignVCenter)
        row.addWidget(self.state, 1)
        row.addWidget(self.more)
        self.market.setVisible(account)
        self.account.setVisible(market)
        self.badge.hide()
        self.untested.hide()
        self.more.hide()
        self.handle.hide()
        self.close_button.setParent(self)
        self.close_button.hide()
        self._tools = QWidget(self)
        self.tools = _row(self._tools, spacing=2)  # the panel's own controls, at the right
        self._folded = QFrame(self, Qt.WindowType.Popup)
        self._folded.setObjectName("folded")
        self._folded.setAttribute(Qt.WidgetAttribute.WA_NoMouseReplay)
        self._context.restyled.connect(self._restyle)
        self._arrange()

    def refresh(self, subject: Subject) -> None:
        self._link = subject.link
        account = self._context.desk.accounts.get(subject.account) if self._has_account else None
        session = self._context.desk.sessions.get(subject.account) if account else None
        untested = caveats.untested(session.venue) if session and session.venue.untested else ""
        name = subject.pair if self._has_market else subject.account
        if subject.all_accounts:  # the badge shows only where it has real money to warn of
            accounts = (each.account for each in self._context.desk.sessions.values())
            name, untested = "All accounts", ""
            account = next((each for each in accounts if each.mode is Mode.LIVE), None)
        state = self._state(subject)
        if state != self._said:
            self._said = state
            self.state.say(*state)
        shown = subject.account, name, subject.link, account and account.mode, untested, not state[0]
        if shown == self._shown:
            return
        self._shown = shown
        theme = self._context.theme
        self.link.setIcon(_dot(theme.links.get(subject.link), theme.colors.faint))
        self.link.setAccessibleDescription(subject.link or "not linked")
        self.market.setText(button_text(f"{name or 'Choose'} ▾"))
        self.account.say(subject.account, "muted")
        self._mode = account.mode if account else None
        if account:
            self.badge.setText(account.mode)
            self.badge.setToolTip(tip("Real money" if account.mode is Mode.LIVE else "Not real money"))
            set_role(self.badge, MODE_ROLES[account.mode])
        self.untested.setVisible(bool(untested))
        self.untested.setToolTip(tip(untested))
        self._arrange()

    def stand_alone(self, title: str) -> None:
        """With a title, it stands in for the panel's tab too. With none, the tab is there."""
        if title != self.handle.title:
            self.handle.name(title)
            self.handle.setVisible(bool(title))
            self._arrange()
            self.updateGeometry()

    def mark(self, focused: bool) -> None:
        set_role(self, "accent" if focused else "")

    def open_search(self, source: Callable[[], list[Entry]]) -> None:
        prompt = "Search markets" if self._has_market else "Search accounts"
        SearchPopup(self, self._context, prompt, source).open_at(self._below(self.market))

    def minimumSizeHint(self) -> QSize:
        width = self._grip + self._width_of(self.link) + self._characters(7 if self._trades else 3) + 2 * MARGIN
        if self._has_account:
            width += self._width_of(self.market, self.badge) + self._characters(0 if self.untested.isHidden() else 5)
        return QSize(width, self.minimumHeight())

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._arrange()

    def event(self, event: QEvent) -> bool:
        if event.type() == QEvent.Type.LayoutRequest:
            self._arrange()
        return super().event(event)

    def _state(self, subject: Subject) -> tuple[str, str, str]:
        """The state's text with warnings first, its style role, and extra text for its tooltip."""
        session, market = subject.session, subject.market
        if subject.failed or session is None:
            return ("stopped", "danger", "") if subject.failed else ("", "", "")
        warnings, notes = [], []
        if market and not market.book.live:
            warnings.append(f"{market.book.state}: {market.book.reason}")
        elif lag := session.health().lag:
            warnings.append(f"{written(lag, 0 if lag > LATE else 1)} s behind")
        elif market and (playback := session.connector.playback):
            notes.append("paused" if playback.paused else "ended" if playback.position >= playback.end else "recorded")
        elif market and session.capabilities.streams_book:
            notes.append("live" if self._tight or not session.capabilities.firm_book else "book live")
        elif market:
            notes.append(f"polled {max(0, session.now() - market.book.time) // SECOND} s ago")
        if self._trades and session.doubt:
            warnings.append(session.doubt)
        if self._trades and not session.signed_in:
            notes.insert(0, "view only")
        if market and not session.capabilities.firm_book:
            notes.append("indicative")
        text, more = " · ".join(warnings + notes), ""
        if market and market.book.live and not session.capabilities.checked_book:
            more = f"Unchecked: {caveats.unchecked_book(recorded=session.connector.playback is not None)}"
            text = self._marked_unchecked(text)
        return text, "warning" if warnings else "muted", more

    def _marked_unchecked(self, text: str) -> str:
        """Add the word "unchecked", or a star if the word would be cut off."""
        short = text.replace("book live", "live")
        whole = f"{short} · unchecked"
        return whole if self._text_width(whole) <= self.state.width() else f"{short}*"

    def _measure(self, text: str) -> int:
        return self.state.fontMetrics().horizontalAdvance(text)

    @property
    def _grip(self) -> int:
        return GRIP + MARGIN if self.handle.title else 0

    def _badges(self) -> list[QWidget]:
        return [badge for badge in (self.badge, self.untested) if not badge.isHidden()]

    def _arrange(self) -> None:
        room, wanted = self.width() - 2 * MARGIN - self._grip, self._tools.sizeHint()
        self._tools_width = max(self._tools_width, wanted.width())
        named = [self.account] * (self._has_market and self._trades)
        crowded = self._width_of(self.link, self.market, self.badge, *named) + self._characters(15) > room
        cramped = self._width_of(self.link, self.market, self.badge, *named) + self._characters(4) > room
        self.badge.setVisible(self._mode is not None and not (cramped and self._mode is Mode.DEMO))  # the banner tells
        self.untested.setText("!" if crowded else "untested")  # the book's state must keep its place
        line = max(self._context.theme.row_height + 5, wanted.height() + 2)
        names = self._width_of(self.link)  # with a few characters for the state
        if self._has_account:
            names += self._width_of(self.market, *self._badges()) + self._characters(9 if self._has_market else 4)
        if self._has_market:  # a panel that trades names its account at any width
            names += self._width_of(self.account)
            self.account.setVisible(self._trades or names <= room)
            spare = self._characters(4)  # a shorter word is better than a second row
            squeezed = self._tools_width > 0 and 0 < names + self._tools_width - room <= spare
            names -= spare * squeezed
            self._tight = squeezed or names > room
            left = room - self._width_of(self.link, self.market, *self._badges()) - self._characters(7)
            self.state.setMinimumWidth(min(max(0, left), self._characters(4)))  # a long name gives way to it
        least = self._tools.minimumSizeHint().width()
        beside = names + (self._tools_width if self._has_account else least) <= room or not self._tools_width
        folded = not beside and least > room
        if (self._tools.parent() is self._folded) != folded:
            self._folded.hide()
            self._tools.setParent(self._folded if folded else self)
            self._tools.show()
        self.more.setVisible(folded)
        unused = room - names - (self._tools_width if beside else self._width_of(self.more) * folded)
        if self._has_market:
            unused -= self._characters(2)
        elif self._has_account and not self.state.text():
            unused += self._characters(4) + MARGIN
        elif not self._has_account and beside:
            unused = room - names - max(least, min(self._tools_width, self._characters(20)))
        title, close = self._fit_tab(unused, line)
        room, names = room - close, names + title
        width = min(wanted.width(), max(room - names, self._tools_width * bool(title or close))) if beside else 0
        if beside and self.tools.expandingDirections() & Qt.Orientation.Horizontal and not self._has_account:
            width = room - names
        room += self._grip
        self._names.setGeometry(MARGIN, 0, room - max(width, 0), line)
        if folded:
            self._tools.setGeometry(MARGIN, MARGIN, wanted.width(), line)
            self._folded.resize(wanted.width() + 2 * MARGIN, line + 2 * MARGIN)
        elif beside:
            self._tools.setGeometry(MARGIN + room - width, 0, width, line)
        else:
            self._tools.setGeometry(MARGIN, line - 2, min(room + close, wanted.width()), line)
        self.setFixedHeight(line + 1 if beside or folded else 2 * line - 1)

    def _fit_tab(self, unused: int, line: int) -> tuple[int, int]:
        """The title, and then the button that closes, take what room is unused. Returns their widths."""
        title, close = self.handle.title_width, self._context.theme.row_height - 3
        title *= bool(self.handle.title) and title <= unused
        close *= bool(self.handle.title) and title + close <= unused
        self.handle.show_title(bool(title))
        self.close_button.setVisible(bool(close))
        self.close_button.setGeometry(self.width() - close - 2, 3, close, line - 6)
        return title, close

    @staticmethod
    def _width_of(*widgets: QWidget) -> int:
        return sum(widget.sizeHint().width() + MARGIN for widget in widgets)

    def _characters(self, count: int) -> int:
        return count * self.fontMetrics().averageCharWidth()

    def _restyle(self) -> None:
        self._shown, self._tools_width = None, 0
        self._text_width.cache_clear()

    def _offer_links(self) -> None:
        theme = self._context.theme
        menu = popup_menu(self)
        for name in (*theme.links, ""):
            action = menu.addAction(_dot(theme.links.get(name), theme.colors.faint), name.capitalize() or "Not linked")
            action.triggered.connect(lambda _=False, name=name: self.link_picked.emit(name))
            if name == self._link:
                menu.setActiveAction(action)
        menu.popup(self._below(self.link))

    def _unfold(self) -> None:
        show_popup(self._folded, self._below(self.more) - QPoint(self._folded.width() - self.more.width(), 0))

    @staticmethod
    def _below(widget: QWidget) -> QPoint:
        return widget.mapToGlobal(QPoint(0, widget.height() + 2))


def _row(widget: QWidget, spacing: int) -> QHBoxLayout:
    row = hbox(widget, spacing)
    row.setSizeConstraint(QHBoxLayout.SizeConstraint.SetNoConstraint)
    return row


def _dot(fill: QColor | None, outline: QColor) -> QIcon:
    """Filled for a link group, hollow for none."""
    picture = QPixmap(64, 64)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(QPen(fill or outline, 8))
        painter.setBrush(fill or Qt.BrushStyle.NoBrush)
        painter.drawEllipse(QRectF(7, 7, 50, 50))
    return QIcon(picture)
