"""The second process: the demo exchange, whose Phemex socket carries a storm on request, and the user's hand.

It prints its addresses, and ends when its standard input closes. A request on its control port is a line of JSON,
`[method, arguments]`, and the reply is what that method of `Feeder` returns.
"""

import asyncio
import json
import random
import sys
import time

from terminal.core.numbers import MILLISECOND, SECOND
from terminal.sim.faces.phemex.face import PhemexFace
from terminal.sim.server import HOST, Exchange
from terminal.sim.wire import Kind
from tests.benchmarks.mouse import Mouse
from tests.benchmarks.traffic import Traffic

KLINE_EVERY = 100 * MILLISECOND
PATIENCE = 1  # seconds for a click to arrive
PAGE = 1000  # candles a frame
_HEADERS = [bytes([0x81, size]) if size < 126 else b"\x81\x7e" + size.to_bytes(2) for size in range(1000)]


class Feeder:
    def __init__(self, face: PhemexFace, markets):
        """`markets` gives the levels a side and the candles of each pair."""
        self._face, self._mouse = face, Mouse()
        self._traffic = {pair: Traffic(pair, levels) for pair, (levels, _) in markets.items()}
        self._candles = {pair: candles for pair, (_, candles) in markets.items()}
        self._sequence, self._playing = 0, False
        self._arrivals = asyncio.Queue()
        self._usual_start, face._start = face._start, self._start
        face.faults.catch = self._note_arrival

    # The market

    async def play(self, rate, seconds):
        """Each frame bears the time at which it was due, so a late feeder counts against the product."""
        share, start = rate // len(self._traffic), time.time_ns()
        gap, sent, total, kline_due = SECOND // share, 0, share * seconds, start
        self._playing = True
        while sent < total and self._playing:
            await asyncio.sleep(0.0005)
            now = time.time_ns()
            count = min(total, (now - start) // gap) - sent
            for traffic in self._traffic.values():
                self._write(traffic, self._encode(traffic, count, start + (sent + 1) * gap, gap))
                if now >= kline_due and (peer := self._peer("kline", traffic.symbol, 60)):
                    self._send_klines(peer, traffic, traffic.klines(1, now), "incremental")
            kline_due += KLINE_EVERY * (now >= kline_due)
            sent += count
        return {"start": start, "gap": gap, "end": start + total * gap}

    async def stop(self):
        self._playing = False

    async def burst(self, count, cancel_at):
        """All in one write; and then a click on a resting order, if one is given."""
        (traffic,) = self._traffic.values()
        data = self._encode(traffic, count, time.time_ns(), 1)
        await asyncio.sleep(0.1)
        start = time.time_ns()
        self._write(traffic, data)
        return {"start": start, "cancel": cancel_at and (await self.cancel([cancel_at], 0.15))[0]}

    async def flood(self, count):
        """As fast as they are read."""
        (traffic,) = self._traffic.values()
        for _ in range(count // 1000):
            self._write(traffic, self._encode(traffic, 1000, time.time_ns(), 1))
            await asyncio.sleep(0)
            while (peer := self._peer("trade", traffic.symbol)) and peer._transport.get_write_buffer_size():
                await asyncio.sleep(0.002)

    async def expected(self):
        return {pair: {"book": each.book(), "trades": each.trades} for pair, each in self._traffic.items()}

    def _peer(self, *topic):
        return next((peer for peer in self._face.peers if topic in peer.topics), None)

    def _write(self, traffic, data):
        """The market goes on whether or not anyone listens."""
        if peer := self._peer("trade", traffic.symbol) or self._peer("orderbook", traffic.symbol):
            peer._transport.write(data)

    def _encode(self, traffic, count, first_time, gap):
        parts, first, books = [], self._sequence, self._peer("orderbook", traffic.symbol)
        self._sequence += count
        for index, template in enumerate(traffic.take(count)):
            if books or not template.startswith(b'{"book"'):
                frame = template % (first + index, first_time + index * gap)
                parts += _HEADERS[len(frame)], frame
        return b"".join(parts)

    def _start(self, peer, topic, *, full):
        """A stormy market's subscriptions open with its own data, and not the engine's."""
        pair = next((pair for pair, each in self._traffic.items() if each.symbol in topic), None)
        if pair is None:
            return self._usual_start(peer, topic, full=full)
        traffic, now = self._traffic[pair], time.time_ns()
        if topic[0] == "orderbook":
            peer._transport.set_write_buffer_limits(1 << 40)  # so that a pong takes its place among the frames
            frame = traffic.snapshot() % (self._sequence, now)
            size = b"\x7e" + len(frame).to_bytes(2) if len(frame) < 1 << 16 else b"\x7f" + len(frame).to_bytes(8)
            peer._transport.write(b"\x81" + size + frame)
        elif topic[0] == "kline":
            rows = traffic.klines(self._candles[pair], now)
            for first in range(0, len(rows), PAGE):
                self._send_klines(peer, traffic, rows[first : first + PAGE], "snapshot")
        return None

    def _send_klines(self, peer, traffic, rows, kind):
        peer.send({"kline": rows[::-1], "sequence": self._sequence, "symbol": traffic.symbol, "type": kind})

    # The hand

    async def point(self, at):
        self._mouse.move(*at)

    async def place(self, points, count, keep):
        """Nanoseconds from each release to its order. The venue cancels all but the newest `keep`."""
        pauses, delays = random.Random(3), []
        for index in range(count):
            delays.append(await self._click(points[index % len(points)], Kind.PLACE))
            if delays.count(PATIENCE * SECOND) > 2:
                break
            await asyncio.sleep(pauses.uniform(0.07, 0.1))  # within the limit on pace, and out of step with the frames
            for order in self._face.user.open_orders()[:-keep]:
                self._face.engine.cancel(order)
        return delays

    async def cancel(self, points, pause):
        delays = []
        for point in points:
            await asyncio.sleep(pause)
            delays.append(await self._click(point, Kind.CANCEL))
        return delays

    async def _click(self, at, kind):
        """Nanoseconds from the release to its request. A click that brings none counts as the whole wait."""
        while not self._arrivals.empty():
            self._arrivals.get_nowait()
        self._mouse.move(*at)
        await asyncio.sleep(0.02)
        self._mouse.button(True)
        await asyncio.sleep(0.03)
        released = self._mouse.button(False)
        try:
            async with asyncio.timeout(PATIENCE):
                came, arrived = await self._arrivals.get()
        except TimeoutError:
            return PATIENCE * SECOND
        assert came is kind, f"a click for {kind} brought {came}"
        return arrived - released

    def _note_arrival(self, call):
        if call.kind is not Kind.READ:
            self._arrivals.put_nowait((call.kind, time.time_ns()))

    async def answer(self, reader, writer):
        try:
            method, arguments = json.loads(await reader.readline())
            writer.write(json.dumps(await getattr(self, method)(*arguments)).encode())
        finally:
            writer.close()


async def main(markets):
    async with Exchange(rate=0) as exchange:
        feeder = Feeder(exchange.faces["phemex"], markets)
        async with await asyncio.start_server(feeder.answer, HOST, 0) as control:
            print(json.dumps(exchange.endpoints["phemex"] | {"control": control.sockets[0].getsockname()}), flush=True)
            await asyncio.to_thread(sys.stdin.read)


if __name__ == "__main__":
    asyncio.run(main(json.loads(sys.argv[1])))
