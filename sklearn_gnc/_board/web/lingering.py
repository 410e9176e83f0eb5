"""Letting a client finish an upload that has been refused already.

Most clients read nothing until they have sent everything. Closing on them breaks their pipe, and
they report a dead server in place of the refusal.
"""

from __future__ import annotations

import asyncio
from contextlib import suppress

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LINGER_SECONDS = 120.0
_STALL_SECONDS = 5.0


class Lingering:
    """Sends an early answer at once, but ends it only after discarding the rest of the upload."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        unread = scope.get("method") == "POST"

        async def watched() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def patient(message: Message) -> None:
            if unread and message["type"] == "http.response.body" and not message.get("more_body"):
                await send({**message, "more_body": True})
                with suppress(TimeoutError):
                    async with asyncio.timeout(_LINGER_SECONDS):
                        while unread:
                            await asyncio.wait_for(watched(), _STALL_SECONDS)
                message = {"type": "http.response.body"}
            await send(message)

        await self._app(scope, watched, patient)
