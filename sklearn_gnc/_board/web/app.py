"""The routes. None of them is for the host, who works on the folder itself."""

from __future__ import annotations

import asyncio
from collections import defaultdict
from functools import cache
from importlib.resources import files
from typing import Any

import pandas as pd
from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse, Response
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from sklearn_gnc._board import ranking, report, teams
from sklearn_gnc._board.files import csv_text, read_submission, sample_submission
from sklearn_gnc._board.store import SAMPLE, Store
from sklearn_gnc._board.submitting import submit
from sklearn_gnc._board.web.failures import answer_failure
from sklearn_gnc._board.web.page import render
from sklearn_gnc._board.web.uploads import RateLimit, read_upload
from sklearn_gnc.exceptions import GnCError

_READERS = 2  # reading a file takes many times its size in memory
_SIZE_LIMITS = ("max_bytes", "max_unpacked_bytes", "max_workbook_bytes")
_PAGE_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cache-Control": "no-cache",
}


class Site:
    """One board's handlers."""

    def __init__(self, store: Store, title: str, max_bytes: int, per_minute: int) -> None:
        self._store, self._title, self._max_bytes = store, title, max_bytes
        self._rate, self._readers = RateLimit(per_minute), asyncio.Semaphore(_READERS)
        self._turns: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._sample = cache(lambda: sample_submission(store.schema).encode())

    def page(self) -> Response:
        html = render(report.describe_board(self._store), self._title, self._max_bytes)
        return HTMLResponse(html, headers=_PAGE_HEADERS)

    def board(self) -> dict[str, Any]:
        return report.describe_board(self._store)

    def table(self) -> Response:
        board = report.describe_board(self._store)
        if board["final"] is None:
            frame = pd.DataFrame(board["standings"], columns=ranking.STANDING_COLUMNS)
        else:
            frame = pd.DataFrame(board["final"], columns=ranking.FINAL_COLUMNS)
        # Without the byte-order mark, a spreadsheet garbles names that are not ASCII.
        return _download(csv_text(frame).encode("utf-8-sig"), "standings.csv")

    def sample(self) -> Response:
        return _download(self._sample(), SAMPLE)

    def submissions(self, request: Request) -> dict[str, Any]:
        return report.describe_team(self._store, self._team(request))

    def pick(self, request: Request, number: str) -> dict[str, Any]:
        team = self._team(request)
        if not (number.isascii() and number.isdigit() and len(number) < 20):
            raise HTTPException(404, "Name the submission by its number, as in /api/pick/3.")
        teams.pick(self._store, team, int(number))
        return report.describe_team(self._store, team)

    def unpick(self, request: Request) -> dict[str, Any]:
        team = self._team(request)
        teams.pick(self._store, team, None)
        return report.describe_team(self._store, team)

    async def check(self, request: Request) -> dict[str, Any]:
        return await self._upload(request, score=False)

    async def submit(self, request: Request) -> dict[str, Any]:
        return await self._upload(request, score=True)

    async def _upload(self, request: Request, score: bool) -> dict[str, Any]:
        # The token and the rate are settled before any of the body is read.
        team = await run_in_threadpool(self._team, request)
        self._rate.admit(team)
        # A team has one upload in memory at a time, however many it starts.
        async with self._turns[team]:
            data = await read_upload(request, self._max_bytes)
            async with self._readers:
                return await run_in_threadpool(self._answer, team, data, score)

    def _answer(self, team: str, data: bytes, score: bool) -> dict[str, Any]:
        sizes = dict.fromkeys(_SIZE_LIMITS, self._max_bytes)
        prediction = read_submission(data, self._store.schema, **sizes)
        if score:
            return report.describe_receipt(submit(self._store, team, prediction))
        return {"message": report.VALID}

    def _team(self, request: Request) -> str:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        team = (
            teams.token_holder(self._store, token.strip()) if scheme.lower() == "bearer" else None
        )
        if team is None:
            raise HTTPException(
                401,
                "The token is missing or unknown. Use the one that the host gave your team; with "
                "curl, send it as -H 'Authorization: Bearer TOKEN'.",
                {"WWW-Authenticate": "Bearer"},
            )
        return team


def make_app(store: Store, *, title: str, max_bytes: int, per_minute: int) -> FastAPI:
    """Build the application. ``max_bytes`` limits an upload both as sent and unpacked."""
    site = Site(store, title, max_bytes, per_minute)
    # FastAPI's own documentation pages would load scripts from other sites.
    app = FastAPI(openapi_url=None)
    app.get("/")(site.page)
    app.get("/board.css")(lambda: _asset("board.css", "text/css"))
    app.get("/board.js")(lambda: _asset("board.js", "text/javascript"))
    app.get("/standings.csv")(site.table)
    app.get(f"/{SAMPLE}")(site.sample)
    app.get("/api/board")(site.board)
    app.post("/api/check")(site.check)
    app.post("/api/submissions")(site.submit)
    app.get("/api/submissions")(site.submissions)
    app.put("/api/pick/{number}")(site.pick)
    app.delete("/api/pick")(site.unpick)
    for kind in (HTTPException, GnCError):
        app.add_exception_handler(kind, answer_failure)
    return app


def _asset(name: str, media_type: str) -> Response:
    return Response((files(__package__) / "static" / name).read_bytes(), media_type=media_type)


def _download(content: bytes, name: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, media_type="text/csv", headers=headers)
