"""Subscriptions that outlive their connections."""

import asyncio
import time
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

from terminal.venues.config import Timing
from terminal.venues.errors import Rejected
from terminal.venues.transport.backoff import Backoff
from terminal.venues.transport.health import Health, worst
from terminal.venues.transport.socket import Socket
from terminal.venues.transport.tasks import Tasks, wait_for

Topic = TypeVar("Topic", bound=Hashable)


class Stream(Socket, Generic[Topic]):
    """Keeps the venue subscribed to what is `want`ed, and subscribes anew on each connection."""

    pace = 0.0  # seconds between requests, where the venue limits them

    def __init__(self, url: str, timing: Timing) -> None:
        super().__init__(url, timing)
        self.topics: dict[Topic, float] = {}  # those wanted, each with the earliest time to subscribe it
        self.subscribed: set[Topic] = set()  # take one out, and it is subscribed again
        self._renew: set[Topic] = set()  # to be unsubscribed first, although they are wanted
        self._expected: dict[Topic, float] = {}  # when each one's first data is due
        self._backoffs: defaultdict[Topic, Backoff] = defaultdict(lambda: Backoff(timing))
        self._changed = asyncio.Event()

    @abstractmethod
    async def subscribe(self, topic: Topic) -> None: ...

    @abstractmethod
    async def unsubscribe(self, topic: Topic) -> None: ...

    def on_first_data_due(self, topic: Topic) -> None:
        """`Timing.first_data` has passed since subscribing. If nothing came, say so and `refresh` it."""

    def withheld(self, topic: Topic) -> bool:
        """Whether a wanted topic must stay unsubscribed for now, as a book while `shedding`."""
        return False

    def on_shedding(self) -> None:
        self._renew.update(filter(self.withheld, self.subscribed))
        self._changed.set()

    def want(self, topic: Topic) -> None:
        if topic not in self.topics:
            self.topics[topic] = 0.0
            if topic in self.subscribed:  # dropped a moment ago: its new reader needs a snapshot of its own
                self._renew.add(topic)
            self._changed.set()

    def drop(self, topic: Topic) -> None:
        for table in (self.topics, self._expected, self._backoffs):
            table.pop(topic, None)
        self._changed.set()

    def refresh(self, topic: Topic) -> None:
        """Get a new snapshot: unsubscribe, back off, and subscribe again."""
        if topic in self.topics and topic in self.subscribed and topic not in self._renew:
            self.topics[topic] = time.monotonic() + self._backoffs[topic].next()
            self._renew.add(topic)
            self._changed.set()

    def retry(self, topic: Topic) -> None:
        """Back off and subscribe again after the venue has refused a subscription. There is nothing to unsubscribe."""
        if topic in self.topics:
            self.topics[topic] = time.monotonic() + self._backoffs[topic].next()
            self.subscribed.discard(topic)
            self._expected.pop(topic, None)
            self._changed.set()

    async def serve(self) -> None:
        try:
            while True:
                self._changed.clear()
                if await self._step():
                    await asyncio.sleep(self.pace)
                else:
                    due = min((*self._unsubscribed().values(), *self._expected.values()), default=None)
                    await wait_for(self._changed, None if due is None else due - time.monotonic())
        finally:
            self.subscribed.clear()
            self._renew.clear()
            self._expected.clear()

    def _unsubscribed(self) -> dict[Topic, float]:
        return {each: due for each, due in self.topics.items() if not (each in self.subscribed or self.withheld(each))}

    async def _step(self) -> bool:
        """Do one thing that is due, if any is."""
        now = time.monotonic()
        for topic in self.subscribed:
            if topic not in self.topics or topic in self._renew:
                self.subscribed.remove(topic)
                self._expected.pop(topic, None)
                await self.unsubscribe(topic)
                return True
        for topic, due in self._unsubscribed().items():
            if due <= now:
                self.subscribed.add(topic)
                self._renew.discard(topic)
                self._expected[topic] = now + self.timing.first_data
                await self.subscribe(topic)
                return True
        for topic, due in self._expected.items():
            if due <= now:
                del self._expected[topic]
                self.on_first_data_due(topic)
                return True
        return False


S = TypeVar("S", bound=Stream[Any])


class StreamPool(Generic[S]):
    """Spreads topics over further connections, for venues that limit the topics on one. The first stays open."""

    def __init__(self, make: Callable[[], S], topics_each: int, most: int) -> None:
        self.streams = [make()]
        self._make, self._topics_each, self._most = make, topics_each, most
        self._started = False
        self._closing = Tasks()

    def start(self) -> None:
        self._started = True
        for stream in self.streams:
            stream.start()

    def holder(self, topic: Hashable) -> S | None:
        return next((stream for stream in self.streams if topic in stream.topics), None)

    def want(self, topic: Hashable) -> S:
        """Raises Rejected if every connection that the venue allows is full."""
        stream = self.holder(topic) or next((s for s in self.streams if len(s.topics) < self._topics_each), None)
        if stream is None:
            if len(self.streams) == self._most:
                raise Rejected(f"The venue allows {self._most * self._topics_each} subscriptions; close a panel")
            self.streams.append(stream := self._make())
            if self._started:
                stream.start()
        stream.want(topic)
        return stream

    def drop(self, topic: Hashable) -> None:
        if stream := self.holder(topic):
            stream.drop(topic)
            if not stream.topics and stream is not self.streams[0]:
                self.streams.remove(stream)
                self._closing.spawn(stream.close())

    def reconnect(self) -> None:
        for stream in self.streams:
            stream.reconnect()

    def health(self) -> Health:
        return worst(stream.health() for stream in self.streams)

    async def close(self) -> None:
        await asyncio.gather(*(stream.close() for stream in self.streams))
        await self._closing.join()
