"""The list of markets, with their last 24 hours."""

from decimal import Decimal
from functools import partial
from operator import attrgetter
from typing import NamedTuple

from PySide6.QtCore import Qt
from PySide6.QtGui import QShortcut

from terminal.core.instrument import Instrument
from terminal.core.market import Ticker
from terminal.core.notation import SUFFIXES, written
from terminal.desk.markets.tickers import AllPrices, Prices
from terminal.ui.dialogs.alert import ask_for_alert
from terminal.ui.kit.context import Context
from terminal.ui.kit.table import cells
from terminal.ui.kit.table.model import Cell, Column
from terminal.ui.kit.table.view import Actions
from terminal.ui.kit.widgets import tip
from terminal.ui.panels.base.panel import Scope
from terminal.ui.panels.base.table_panel import TablePanel
from terminal.ui.panels.watchlist.compare import Comparison

MIDDLE = Qt.TextElideMode.ElideMiddle  # accounts' names often differ only at the end
_SEPARATORS = str.maketrans("", "", "-/_")


class Row(NamedTuple):
    """One market of one account. It looks its prices up, so it is made once and not at every tick."""

    key: tuple[str, str]  # the account's name and the pair
    instrument: Instrument
    prices: Prices

    @property
    def words(self) -> str:
        """What a search looks in."""
        return f"{self.key[1]} {self.key[0]}".casefold().translate(_SEPARATORS)

    @property
    def ticker(self) -> Ticker | None:
        return self.prices.feeds.tickers.get(self.key[1])

    @property
    def last(self) -> Decimal | None:
        return self.prices.last(self.key[1])

    @property
    def change(self) -> Decimal | None:
        """In per cent."""
        ticker = self.ticker
        return (ticker.last / ticker.open - 1) * 100 if ticker and ticker.last and ticker.open else None

    @property
    def turnover(self) -> Decimal | None:
        """In the quote currency at the last price, since volumes in different coins cannot be compared."""
        ticker = self.ticker
        return ticker.volume * ticker.last if ticker and ticker.last and ticker.volume is not None else None

    def cell(self, text: str, tone: str = "text", tip: str = "") -> Cell:
        stale = self.prices.stale(self.key[1])
        return Cell(text, "faint", f"Stale: {stale}") if stale else Cell(text, tone, tip)


class WatchlistPanel(TablePanel[Row]):
    scope = Scope.DESK
    period = 0.25

    def __init__(self, context: Context) -> None:
        columns: list[Column[Row]] = [
            Column("", self._star),
            Column("Market", lambda row: self._chooses(row, Cell(row.key[1])), sort=lambda row: row.key[::-1]),
            Column("Account", self._account, prose=True, least=7, elide=MIDDLE, sort=attrgetter("key")),
            Column("Last", lambda row: self._chooses(row, _last(row)), right=True, sort=attrgetter("last")),
            Column("24 h", lambda row: self._chooses(row, _change(row)), True, 2, sort=attrgetter("change")),
            Column("Volume", lambda row: self._chooses(row, _volume(row)), True, 3, sort=attrgetter("turnover")),
        ]
        super().__init__(context, "Markets", columns, attrgetter("key"))
        self.prices = AllPrices()
        self._markets: list[Row] = []
        self._listed: list[Row] | None = None
        self._favourites: set[tuple[str, str]] = set()
        self.search = self.add_search("Search markets")
        self.search.returnPressed.connect(self._choose_first)
        QShortcut(Qt.Key.Key_Down, self.search, self._enter_list, context=Qt.ShortcutContext.WidgetShortcut)
        self.only_favourites = self.add_switch("favourites", "★", "Show only favourites")
        self.comparison = Comparison(context, self.choose)
        self.column.insertWidget(1, self.comparison)
        self.table.menu = self._menu
        self.table.opened.connect(self._open)

    def collect(self) -> None:
        if self.prices.follow(self.context.desk.feeds()):
            self._markets = [
                Row((name, pair), instrument, prices)
                for name, prices in sorted(self.prices.by_account.items())
                for pair, instrument in prices.feeds.instruments.items()
            ]
            self._markets.sort(key=lambda row: row.key[1])
            self._listed = None
            self.table.measure_afresh()
        selected = self.table.selected
        self.comparison.follow(selected.key[1] if selected and self.isVisible() else "", self.prices.by_account)

    def release(self) -> None:
        self.comparison.follow("", {})
        self.prices.follow({})
        self._markets, self._listed = [], None

    def show_market(self, account: str, pair: str) -> None:
        """This panel shows every account, so it must not release them when its link group changes account."""
        self.account = account
        super().show_market(account, pair)

    def refill(self) -> None:
        super().refill()
        self._listed = None

    def refresh(self) -> None:
        super().refresh()
        self.comparison.refresh()

    def versions(self) -> object:
        prices = [(prices, prices.version) for prices in self.prices.by_account.values()]
        return prices, self.context.desk.settings.revision

    def fill(self) -> None:
        favourites = set(self.context.settings.favourites)
        if self._listed is None or favourites != self._favourites:
            self._favourites = favourites
            self._listed = self._matching()
        self.table.set_rows(self._listed, self._nothing())
        down = {name: prices.outage for name, prices in self.prices.by_account.items() if prices.outage}
        self.set_footer(f"Stale prices: {', '.join(down)}" if down else "", "warning")
        self.footer.setToolTip(tip("\n".join(f"{name}: {why}" for name, why in down.items())))

    def toggle_favourite(self, key: tuple[str, str]) -> None:
        favourites = self.context.settings.favourites
        favourites[:] = [each for each in favourites if each != key] if key in favourites else [*favourites, key]
        self.context.desk.settings.save()
        self.refresh()

    def _matching(self) -> list[Row]:
        """Favourites first, then the markets whose name begins with what was typed."""
        rows = self._markets
        if self.only_favourites.isChecked():
            rows = [row for row in rows if row.key in self._favourites]
        if words := self.search.text().casefold().translate(_SEPARATORS).split():
            found = [(row.words, row) for row in rows]
            for word in words:
                found = [each for each in found if word in each[0]]
            rows = [row for _, row in sorted(found, key=lambda each: not each[0].startswith(words[0]))]
        return sorted(rows, key=lambda row: row.key not in self._favourites) if self._favourites else rows

    def _nothing(self) -> str:
        if not self._markets:
            return "No account is connected. Connect one under Accounts, and its markets appear here"
        if self.search.text().strip():
            return f"No {'favourite' if self.only_favourites.isChecked() else 'market'} matches"
        return "No favourites on the connected accounts. Click the star beside a market"

    def _open(self, row: Row) -> None:
        self.choose(*row.key)

    def _choose_first(self) -> None:
        self.refresh()
        if self.table.rows:
            self.table.select(self.table.rows[0].key)
            self._open(self.table.rows[0])

    def _enter_list(self) -> None:
        self.refresh()
        if self.table.rows:
            self.table.select(self.table.rows[0].key)
            self.table.setFocus()

    def _menu(self, row: Row) -> Actions:
        star = "Remove from favourites" if row.key in self._favourites else "Add to favourites"
        return {
            f"Show {row.key[1]}": partial(self._open, row),
            star: partial(self.toggle_favourite, row.key),
            "New alert…": lambda: self.context.run(ask_for_alert(self.context, self, *row.key)),
        }

    def _chooses(self, row: Row, cell: Cell) -> Cell:
        return cell._replace(action=partial(self._open, row), link=False)

    def _star(self, row: Row) -> Cell:
        text, tone = ("★", "warning") if row.key in self._favourites else ("☆", "faint")
        return Cell(text, tone, "Favourite", action=partial(self.toggle_favourite, row.key))

    def _account(self, row: Row) -> Cell:
        account = row.prices.feeds.account
        text = account.name if len(self.prices.by_account) > 1 else ""
        return self._chooses(row, Cell(text, "muted", f"{row.prices.feeds.venue.title} · {account.mode}"))


def _last(row: Row) -> Cell:
    return row.cell(row.instrument.price_text(row.last)) if row.last else cells.unknown("No price has come yet")


def _change(row: Row) -> Cell:
    if row.change is None:
        return cells.unknown("The venue gives no price of 24 hours ago" if row.last else "")
    change = round(row.change, 2)
    return row.cell(f"{'+' if change > 0 else ''}{written(change, 2)}%", cells.gain_tone(change))


def _volume(row: Row) -> Cell:
    turnover, ticker, instrument = row.turnover, row.ticker, row.instrument
    if turnover is None or ticker is None or ticker.volume is None:
        return cells.unknown()
    power, letter = next((each for each in SUFFIXES if turnover >= 10 ** each[0]), (0, ""))
    exact = f"{instrument.size_text(ticker.volume)} {instrument.base} in 24 h, in {instrument.quote} at the last price"
    return row.cell(f"{written(turnover.scaleb(-power), 1)}{letter}", "muted", exact)
