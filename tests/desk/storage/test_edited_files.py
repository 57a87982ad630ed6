"""settings.json and accounts.json as people save them: what loads, what a bad value costs, and what a save keeps."""

import json
import shutil
from copy import deepcopy
from decimal import Decimal as D
from pathlib import Path

import hypothesis
import pytest
from msgspec.structs import replace

from terminal.core.managed.plans import Distance, Template
from terminal.core.risk import Limits
from terminal.desk.desk import Desk
from terminal.desk.storage.accounts import Account
from terminal.desk.storage.settings import DEFAULT_PRESETS, BracketPreset, Settings, Sounds
from terminal.venues.config import Credentials
from tests.support.desk import open_desk, told
from tests.support.mutate import mutated

FIXTURES = Path(__file__).parents[1]
MAIN = '{"name": "Main", "venue": "phemex", "id": "a1", "rest_url": "http://127.0.0.1:1", "ws_url": "ws://127.0.0.1:1"}'
OTHER = MAIN.replace("Main", "Other").replace("a1", "a2")
ACCOUNTS = f'{{"version": 1, "accounts": [{MAIN}, {OTHER}]}}'
SETTINGS = '{"version": 1, "theme": "light", "limits": {"Main": {"order_value": {"USDT": "100"}, "open_orders": 3}}}'
CAPPED = Limits(order_value={"USDT": D(100)}, open_orders=3)


@pytest.fixture
def start(home):
    """A desk on these files, or on those that are there. It connects nothing."""

    def start(settings=None, accounts=None):
        home.mkdir(exist_ok=True)
        if accounts is None and not (home / "accounts.json").exists():
            accounts = ACCOUNTS
        for name, content in (("settings.json", settings), ("accounts.json", accounts)):
            if content is not None:
                (home / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Desk()

    return start


def refused(desk):
    return [name for name, account in desk.accounts.items() if desk.unread(account)]


def kept(home):
    return [path.read_bytes() for path in home.glob("*.damaged-*")]


@pytest.mark.parametrize(
    "text",
    [
        SETTINGS.upper(),
        SETTINGS.lower(),
        SETTINGS.replace('"version": 1', '"version": 1.0').replace(": 3", ": 3.0").replace('"100"', "1e2"),
        SETTINGS.replace('"version": 1', '"version": "1"').replace(": 3", ': " 3 "'),
        SETTINGS.replace('"version": 1, ', ""),
        SETTINGS.replace("}}}", ",},},}"),
        SETTINGS.replace("order_value", "orderValue").replace('"light"', "Light").replace("USDT", " usdt"),
        SETTINGS.replace("light", "\N{FULLWIDTH LATIN SMALL LETTER L}ight"),
        f"```json\r// mine\r{SETTINGS} /* it's // so */\r```",
    ],
    ids=range(9),
)
def test_other_spellings_load_as_the_clean_file_does(start, text):
    desk = start(text)
    assert (desk.settings.value, list(desk.notices.recent)) == (Settings(theme="light", limits={"Main": CAPPED}), [])


@pytest.mark.parametrize(
    ("name", "encoding", "code_page"),
    [
        *(("Zoë €", each, "utf-8") for each in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252")),
        ("Счёт", "cp1251", "cp1251"),
        ("表", "cp932", "cp932"),  # its second byte is a backslash
    ],
)
def test_encodings(start, monkeypatch, name, encoding, code_page):
    monkeypatch.setattr("locale.getencoding", lambda: code_page)
    desk = start(*(text.replace("Main", name).encode(encoding) for text in (SETTINGS, ACCOUNTS)))
    assert (desk.settings.value.limits_for(desk.accounts[name]), list(desk.notices.recent)) == (CAPPED, [])


def test_another_computers_code_page_is_named_and_its_bytes_are_kept(start, home, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    desk = start(SETTINGS.replace("Main", "Счёт").encode("cp1251"), ACCOUNTS.replace("Main", "Счёт"))
    assert (refused(desk), told(desk, "save the file as UTF-8")) == (["Счёт"], True)
    desk.settings.value.theme = "dark"
    assert desk.settings.save() and "Счёт".encode("cp1251") in (home / "settings.json").read_bytes()


def test_an_account_in_any_letter_case(start):
    entry = '{"NAME": "Main", "Venue": "CCXT:Kraken", "Id": "Ab", "Paper": True, "TestNet": "no"},'
    desk = start(accounts=f'{{"Version": 1.0, "Accounts": [{entry}]}}')
    assert desk.accounts == {"Main": Account(name="Main", venue="ccxt:kraken", id="Ab", paper=True)}
    assert not desk.notices.recent


def test_names_that_only_their_case_tells_apart_keep_their_own_limits(start):
    limits = {name: {"open_orders": count} for count, name in enumerate(("Phemex", "phemex", "PHEMEX"), 1)}
    desk = start(json.dumps({"limits": limits}), ACCOUNTS.replace("Main", "Phemex").replace("Other", "PHEMEX"))
    assert {name: {"open_orders": each.open_orders} for name, each in desk.settings.value.limits.items()} == limits
    assert refused(desk) == []


def test_the_limits_of_a_demo_account_are_no_misspelling_of_a_venue_id(start):
    desk = start('{"limits": {"Demo ccxt:binance": {}, "ccxt:binanceus": {}}}')
    assert not desk.unread(Account(name="ccxt:binance", venue="ccxt:binance"))


def test_one_bad_value_costs_that_value_and_outlasts_a_save(start, home):
    bad = '"font_size": 26, "colour": NaN, "presets": {"sizes": [1, 2, 3, 4, 5], "unit": "bse"}, "theme"'
    desk = start(SETTINGS.replace('"theme"', bad))
    assert (desk.settings.value, refused(desk)) == (Settings(theme="light", limits={"Main": CAPPED}), [])
    assert told(desk, f"{home / 'settings.json'}: font_size: 26 is not between 9 and 24")
    assert told(desk, 'presets.unit: "bse" is not "base" or "quote"') and told(desk, "colour: no such key")
    desk.settings.value.theme = "dark"
    desk.settings.save()
    saved = json.loads((home / "settings.json").read_bytes())
    assert (saved["theme"], saved["font_size"], saved["colour"], kept(home)) == ("dark", 26, "NaN", [])

    before = (home / "settings.json").read_bytes()
    desk.settings.value.presets = replace(DEFAULT_PRESETS, unit="base")
    desk.settings.save()
    assert (kept(home), start().settings.value.presets.unit) == ([before], "base")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"100"', '"1,500"', 'limits.Main.order_value.USDT: "1,500" has a comma'),
        ('"100"', "1,500", 'limits.Main.order_value.USDT: "1,500" has a comma'),
        ('"100"', "NaN", "limits.Main.order_value.USDT: 'nan' is out of range"),
        ('"100"', "0", "limits.Main.order_value.USDT: 0 is not above zero"),
        ('"100"', '"100", "usdt": "5"', 'order_value.USDT: it is given more than once ("USDT", "usdt")'),
        ('"USDT"', '"BTC-USDT"', '"BTC-USDT" is not a currency'),
        (": 3", ": 2.5", "limits.Main.open_orders: 2.5 is not a whole number"),
        (": 3", ": true", "limits.Main.open_orders: true is not a number"),
        (": 3", ': 3, "open_orders": 3', "limits.Main.open_orders: it is given more than once"),
        ("open_orders", "open_order", "limits.Main.open_order: it is not one of order_value, "),
        ('{"Main"', '{"MAIN": {}, "Main"', 'it is given more than once ("MAIN", "Main")'),
        ("Main", "Mian", 'limits: "Mian" names no account, and may stand for Main'),
    ],
)
def test_unreadable_limits_stop_that_account_until_they_are_set(start, home, old, new, cause):
    desk = start(SETTINGS.replace(old, new))
    desk.settings.value.font_size = 14
    desk.limits.set(desk.accounts["Other"], Limits(open_orders=7))
    assert desk.settings.save()
    for each in (desk, desk := start()):
        assert refused(each) == ["Main"] and cause in each.unread(each.accounts["Main"])
    assert (desk.settings.value.theme, desk.settings.value.limits["Other"].open_orders) == ("light", 7)
    assert desk.settings.value.limits_for(desk.accounts["Main"]).order_value
    desk.limits.set(desk.accounts["Main"], Limits())
    assert desk.settings.save() and refused(desk) == refused(start()) == []


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is damaged (it is empty)"),
        (SETTINGS[:-9].encode(), "is damaged (line 1: "),
        (b"[]", "is damaged (it holds a list"),
        (b"\xff\xfe\x00", "is damaged ("),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"version": 0}', "is damaged (version: "),
        (b'{"limits": 5}', "limits: 5 is not a table"),
        (SETTINGS.replace("limits", "limts").encode(), 'limts: no such key, and it may stand for "limits"'),
        (SETTINGS.replace('"theme"', '"Limits": {}, "theme"').encode(), "Limits: it is given more than once"),
        (b'{"order_value": {"USDT": 5}}', 'order_value: no such key, and it may stand for "limits"'),
    ],
    ids=range(10),
)
def test_without_the_table_of_limits_each_live_account_waits_for_its_own(start, home, data, cause):
    desk = start(data)
    assert cause in desk.unread(desk.accounts["Main"]) and (home / "settings.json").read_bytes() == data
    assert not any(desk.unread(Account(name="X", venue="phemex", **{mode: True})) for mode in ("paper", "demo"))
    desk.settings.value.font_size = 14
    assert desk.settings.save() and refused(desk) == refused(start()) == ["Main", "Other"]
    desk = start()
    before = (home / "settings.json").read_bytes()
    desk.limits.set(desk.accounts["Main"], Limits())
    assert desk.settings.save() and refused(desk) == refused(start()) == ["Other"]
    desk = start()
    assert (desk.settings.value.font_size, kept(home) in ([data], [before])) == (14, True)
    assert next(home.glob("*.damaged-*")).name in desk.unread(Account(name="phemex", venue="phemex"))
    assert refused(start(SETTINGS)) == []


def test_a_newer_or_locked_file_is_left_alone_and_stops_live_orders(start, home):
    newer = b'{"version": 3, "theme": {"name": "dusk"}}'
    early, late = start(SETTINGS), start(newer)
    late.limits.set(late.accounts["Main"], CAPPED)
    assert (early.settings.save(), late.settings.save(), (home / "settings.json").read_bytes()) == (False, False, newer)
    assert (refused(late), refused(start())) == (["Other"], ["Main", "Other"])
    assert "is from a newer Tickwise (format 3)" in late.unread(late.accounts["Other"])
    (home / "settings.json").unlink()
    (home / "settings.json").mkdir()
    desk = start()
    assert not desk.settings.save() and "settings.json cannot be read" in desk.unread(desk.accounts["Main"])


def test_a_failed_write_keeps_the_old_file(start, home, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    desk = start(SETTINGS)
    monkeypatch.setattr("os.fsync", full)
    assert not desk.settings.save() and told(desk, "No space left")
    assert sorted(path.read_text() for path in home.iterdir()) == sorted([ACCOUNTS, SETTINGS])


async def test_a_new_name_does_not_shake_off_unreadable_limits(start):
    desk = start(SETTINGS.replace('"100"', '"1,500"'))
    with pytest.raises(ValueError, match="before you rename it"):
        await desk.save(replace(desk.accounts["Main"], name="Mine"), Credentials())
    with pytest.raises(ValueError, match="named Main already"):
        await desk.save(replace(desk.accounts["Other"], name="MAIN"), Credentials())
    await desk.save(desk.accounts["Main"], Credentials())
    assert refused(desk) == ["Main"]
    await desk.close()


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        ('"papre": true', 'accounts[0].papre: no such key, and it may stand for "paper"'),
        ('"mode": "paper"', 'accounts[0].mode: no such key, and it may stand for "paper"'),
        ('"sandbox": true', 'accounts[0].sandbox: no such key, and it may stand for "testnet"'),
        ('"paper": null', "accounts[0].paper: null is not true or false"),
        ('"paper": false, "Paper": true', "accounts[0].paper: it is given more than once"),
    ],
)
async def test_an_unreadable_mode_stops_that_account_until_it_is_saved(start, home, extra, cause):
    start(SETTINGS, ACCOUNTS.replace('"id": "a1"', f'"id": "a1", {extra}'))
    async with open_desk() as desk:
        await desk.save(replace(desk.accounts["Other"], name="Another"), Credentials())
    before = (home / "accounts.json").read_bytes()
    async with open_desk() as desk:
        assert refused(desk) == ["Main"] and cause in desk.unread(desk.accounts["Main"])
        await desk.save(desk.accounts["Main"], Credentials())
        assert refused(desk) == []
    desk = start()
    assert (refused(desk), desk.accounts["Main"].id, desk.settings.value.limits) == ([], "a1", {"Main": CAPPED})
    assert (list(desk.accounts), kept(home)) == (["Main", "Another"], [before])


async def test_a_paper_account_whose_flag_was_unreadable_keeps_its_money(start, home):
    desk = start(SETTINGS, ACCOUNTS.replace('"id": "a1"', '"id": "a1", "paper": "ture"'))
    (home / "paper").mkdir()
    (home / "paper" / "a1.json").write_text('{"version": 1}')
    await desk.save(replace(desk.accounts["Main"], paper=True), Credentials())
    assert (desk.accounts["Main"].id, desk.settings.value.limits) == ("a1", {"Main": CAPPED})
    await desk.close()


async def test_entries_that_are_copied_or_lack_an_id(start):
    typed = OTHER.replace('"id": "a2"', '"note": "mine"')
    desk = start(accounts=f'{{"accounts": [{MAIN}, {MAIN}, {typed}]}}')
    assert (refused(desk), start().accounts) == (["Main", "Main 2"], desk.accounts)
    await desk.remove("Main 2")
    await desk.save(replace(desk.accounts["Other"], name="Another"), Credentials())
    await desk.close()
    assert (refused(start()), list(start().accounts)) == ([], ["Main", "Another"])


OLD = {"*": "10000", "BTC": "0.1", "ETH": "3", "BNB": "10"}


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (OLD, {"$": "10000"}),
        (OLD | {"EUR": "500", "BTC": "0.05"}, {"$": "10000", "EUR": "500", "BTC": "0.05"}),
        ({"*": 1e4, "btc": 0.1, "eth": 3}, {"$": "10000"}),
        (OLD | {"*": "500"}, OLD | {"*": "500"}),
        ({"*": "10000"}, {"*": "10000"}),
        ({}, {}),
    ],
)
def test_format_1_defaults_become_the_dollar_cap(start, home, old, new):
    document = {"version": 1, "limits": {"Main": {"order_value": old, "open_orders": 3}}}
    desk = start(json.dumps(document))
    assert json.loads((home / "settings.json").read_bytes()) == document
    desk.settings.save()
    assert json.loads((home / "settings.json").read_bytes())["version"] == 2
    wanted = {"Main": Limits(order_value={key: D(most) for key, most in new.items()}, open_orders=3)}
    assert desk.settings.value.limits == start().settings.value.limits == wanted


def test_format_2_opens_whole_and_is_not_migrated(start, home):
    shutil.copytree(FIXTURES / "format-2", home)
    desk = start()
    settings = desk.settings.value
    assert settings.limits["Main"].order_value == {"$": 5000, "USDT": D("2500.5")}
    assert (settings.favourites, settings.acknowledged) == ([("Main", "BTC-USDT")], ["a1"])
    assert (settings.real_prices, list(desk.notices.recent)) == ("phemex", [])
    assert (settings.limits["Main"].daily_loss, settings.limits["Main"].daily_loss_currency) == (100, "EUR")
    assert (settings.sounds, settings.scale_orders, settings.scale_sizes) == (
        Sounds(volume=40, fill=False),
        8,
        "growing",
    )
    risking = BracketPreset(
        Template(stop=Distance(D(1)), target=Distance(D(3)), break_even=Distance(D(1))), D(25), "USDT"
    )
    trailing = BracketPreset(Template(stop=Distance(D(50), percent=False), trailing=True))
    assert (settings.brackets, settings.bracket) == ([risking, trailing], risking)
    desk = start(json.dumps({"version": 2, "limits": {"Main": {"order_value": OLD}}}))
    assert desk.settings.value.limits["Main"].order_value.keys() == OLD.keys()


@pytest.mark.parametrize("name", ["settings", "accounts"])
def test_whatever_the_damage_a_save_of_something_else_changes_no_limit_and_no_refusal(start, home, name):
    def state(desk):
        accounts = {name: each for name, each in desk.accounts.items() if name != "New"}
        return accounts, desk.settings.value.limits, refused(desk), bool(desk.saved.missing())

    @hypothesis.settings(max_examples=60)
    @hypothesis.given(mutated({"settings": SETTINGS, "accounts": ACCOUNTS}[name]))
    def check(data):
        desk = start(**{"settings": SETTINGS, "accounts": ACCOUNTS, name: data})
        before = deepcopy(state(desk))
        desk.settings.value.font_size = 14
        desk.settings.save()
        desk.saved.put(Account(name="New", venue="phemex", paper=True), instead_of=None)
        assert state(start()) == before

    check()
