"""Closing a WebSocket at once."""

from typing import Any

from aiohttp import ClientWebSocketResponse, WSCloseCode


class HangingUp(ClientWebSocketResponse[Any]):
    """Says that it closes, and does not wait for the answer.

    The answer queues behind any backlog, which aiohttp would work through without a pause, and with a timer a frame.
    """

    async def close(self, *, code: int = WSCloseCode.OK, message: bytes = b"") -> bool:
        self._close_code = self._close_code or code
        return await super().close(code=code, message=message)
