"""Errors as HTTP answers: ``{"error": text}``, with ``"faults"`` for a refused file."""

from __future__ import annotations

import logging

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse

from sklearn_gnc._board.schedule import seconds_to_new_day
from sklearn_gnc.exceptions import DailyLimitError, HoldoutClosedError, InvalidFileError, TeamError

_log = logging.getLogger("sklearn_gnc")


def answer_failure(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return JSONResponse({"error": error.detail}, error.status_code, error.headers)
    if isinstance(error, InvalidFileError):
        return JSONResponse({"error": "The file was refused.", "faults": error.faults}, 422)
    if isinstance(error, DailyLimitError):
        return JSONResponse({"error": str(error)}, 429, {"Retry-After": str(seconds_to_new_day())})
    if isinstance(error, HoldoutClosedError):
        return JSONResponse({"error": str(error)}, 409)
    if isinstance(error, TeamError):
        return JSONResponse({"error": str(error)}, 404)
    # Anything else names the host's files, so it goes to the host alone.
    _log.error("%s", error)
    return JSONResponse({"error": "The board is unavailable. Tell its host."}, 503)
