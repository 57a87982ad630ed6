"""What each streaming connector does when it cannot read as fast as its venue sends."""

import pytest

from terminal.venues.transport import backlog, socket
from tests.support.basics import until
from tests.support.conformance import PAIR


@pytest.mark.parametrize("venue", ["phemex", "binance", "young", "young-v4", "young-v3"])
async def test_an_overrun_book_says_so_and_returns_by_a_snapshot_on_the_same_connection(rig, sim, venue, monkeypatch):
    await rig.start()
    market, peers = await rig.watch(), sim.faces[rig.face].peers
    before, states = list(peers), []
    market.book.observers.append(lambda _: states.append(market.book.live))
    with monkeypatch.context() as patch:
        patch.setattr(backlog, "SLICE", 0)
        patch.setattr(backlog.Probe, "backlog", socket.OVERRUN * 2)

        def trade_until_overrun():
            for side in ("buy", "sell") * 3:
                sim.take(PAIR, side, "0.001")
            for peer in peers:
                peer.ping(), peer.write(b"{}"), peer.write(b"{}"), peer.write(b"{}")
            return market.book.reason == backlog.OVERLOADED

        await until(trade_until_overrun)
        states.clear()
        for _ in range(20):
            trade_until_overrun()
            heard = [peer.heard for peer in peers]
            await until(lambda heard=heard: all(peer.heard > at for peer, at in zip(peers, heard, strict=True)))
        assert not any(states) and not market.book.live
    await rig.book_agrees(market)
    assert peers == before
