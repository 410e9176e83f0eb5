"""A real server on a loopback port."""

import threading
from contextlib import ExitStack

import pytest

from sklearn_gnc import Leaderboard
from tests.board.web.support import KEY, LABELS, MARKUP, table


@pytest.fixture
def start(tmp_path):
    """Return a function that serves a new board, and gives it with a client and a token."""
    for package in ("fastapi", "jinja2", "python_multipart"):
        pytest.importorskip(package)
    httpx, uvicorn = pytest.importorskip("httpx"), pytest.importorskip("uvicorn")
    from sklearn_gnc._board.web.app import make_app
    from sklearn_gnc._board.web.serving import listen

    def serve(name="board", labels=LABELS, per_minute=100, max_bytes=20_000, key=KEY, **settings):
        settings = {"id_column": "id", "target_column": "y", "random_state": 0} | settings
        board = Leaderboard.create(tmp_path / name, table(labels), **settings)
        token = board.add_team(MARKUP)
        limits = {"max_bytes": max_bytes, "per_minute": per_minute}
        app = make_app(board._store, title="<b>Title", platform_key=key, **limits)
        listener = stack.enter_context(listen("127.0.0.1", 0))
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, ws="none"))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        headers = {"Authorization": f"Bearer {token}"}
        client = httpx.Client(base_url=url, headers=headers, trust_env=False, timeout=60)
        return board, stack.enter_context(client), token

    with ExitStack() as stack:
        yield serve
