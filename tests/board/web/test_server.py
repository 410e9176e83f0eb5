"""The page and the JSON API, on a real server on a loopback port."""

import gzip
import json
import re
import runpy
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sklearn_gnc import Leaderboard
from sklearn_gnc._cli import main

for package in ("fastapi", "jinja2", "python_multipart"):
    pytest.importorskip(package)
httpx, uvicorn = pytest.importorskip("httpx"), pytest.importorskip("uvicorn")

from sklearn_gnc._board.web import uploads  # noqa: E402
from sklearn_gnc._board.web.app import make_app  # noqa: E402

EXAMPLES = Path(__file__).parents[3] / "examples"
LABELS = np.arange(900) % 2
MARKUP = "=1+1 <img src=x onerror=\"document.title='run'\"> é"


def entry(period):
    values = LABELS ^ (np.arange(1, 901) % period == 0)
    return pd.DataFrame({"id": range(900), "y": values}).to_csv(index=False).encode()


@pytest.fixture
def start(tmp_path):
    """Return a function that serves a new board, and gives it with a client and a token."""

    def serve(name="board", labels=LABELS, per_minute=100, **settings):
        solution = pd.DataFrame({"id": range(900), "y": labels})
        settings = {"id_column": "id", "target_column": "y", "random_state": 0} | settings
        board = Leaderboard.create(tmp_path / name, solution, **settings)
        token = board.add_team(MARKUP)
        app = make_app(board._store, title="<b>Title", max_bytes=20_000, per_minute=per_minute)
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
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


def test_a_team_checks_submits_and_picks(start):
    board, client, _ = start(daily_limit=2)
    assert client.post("api/check", content=client.get("sample_submission.csv").content).is_success
    first = client.post("api/submissions", content=entry(11)).json()
    assert (first["submission"], first["outcome"]) == (1, "checked")
    again = client.post("api/submissions", files={"file": ("x", gzip.compress(entry(11)))}).json()
    assert (again["repeated"], again["low"]) == (True, first["low"])
    assert client.post("api/submissions", content=entry(3)).json()["outcome"] == "held"
    late = client.post("api/submissions", content=entry(5))
    assert late.status_code == 429
    assert 0 < int(late.headers["Retry-After"]) <= 86_400
    assert [client.put(f"api/pick/{n}").status_code for n in ("3", "x", "2")] == [404, 404, 200]
    assert client.get("api/submissions").json()["submissions"][1]["picked"]
    assert not client.delete("api/pick").json()["submissions"][1]["picked"]
    assert client.get("api/board").json()["final"] is None
    board.finalize()
    assert client.post("api/submissions", content=entry(5)).status_code == 409
    assert client.get("api/board").json()["final"][0]["submission"] == 1
    assert "Final ranking" in client.get("").text
    assert "<form" not in client.get("").text
    assert "rank_change" in client.get("standings.csv").text


def test_bad_uploads_are_refused_and_cost_nothing(start):
    board, client, _ = start()
    before = (board._store.folder / "board.db").read_bytes()
    form = {"Content-Type": "multipart/form-data; boundary=x"}
    for options, status, words in [
        ({"content": entry(3), "headers": {"Authorization": "Bearer wrong"}}, 401, "token"),
        ({"content": entry(3), "headers": {"Authorization": ""}}, 401, "token"),
        ({"content": b""}, 422, "refused"),
        ({"content": b"id,y\n0,0.73\n"}, 422, "Missing ids"),
        ({"content": b"0" * 20_001}, 413, "20,000 bytes"),
        ({"content": iter([b"0" * 9000] * 3)}, 413, "20,000 bytes"),
        ({"files": {"file": b"0" * 30_000}}, 413, "20,000 bytes"),
        ({"content": gzip.compress(b"0" * 10**6)}, 422, "when unpacked"),
        ({"files": {"a": entry(3), "b": entry(5)}}, 400, "one file"),
        ({"files": {"file": (None, "submission.csv")}}, 400, "no file"),
        ({"content": b"not a form", "headers": form}, 400, "one file"),
    ]:
        answer = client.post("api/submissions", **options)
        assert (answer.status_code, words in answer.text) == (status, True), answer.text
        assert "error" in answer.json()
    assert (board._store.folder / "board.db").read_bytes() == before


def test_rate_limit_is_for_each_team_and_minute(start, monkeypatch):
    board, client, _ = start(per_minute=2)
    monkeypatch.setattr(uploads, "monotonic", lambda: 0.0)
    answers = [client.post("api/check", content=entry(3)) for _ in range(3)]
    assert [answer.status_code for answer in answers] == [200, 200, 429]
    assert answers[2].headers["Retry-After"] == "60"
    other = {"Authorization": f"Bearer {board.add_team('other')}"}
    assert client.post("api/check", content=entry(3), headers=other).is_success
    assert client.get("api/submissions", headers=other).json()["team"] == "other"
    monkeypatch.setattr(uploads, "monotonic", lambda: 60.0)
    assert client.post("api/check", content=entry(3)).is_success


def test_a_stalled_upload_does_not_block_its_team(start, monkeypatch):
    _, client, token = start()
    head = f"POST /api/check HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
    with (
        monkeypatch.context() as patch,
        socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60) as stalled,
    ):
        patch.setattr(uploads, "_STALL_SECONDS", 0.01)
        stalled.sendall(f"{head}Content-Length: 100\r\n\r\nid,y".encode())
        assert b" 408 " in stalled.recv(100)
    assert client.post("api/check", content=entry(3)).is_success


def test_only_scores_depend_on_the_labels_or_the_split(start):
    def everything(client):
        paths = ["", "api/board", "api/submissions", "standings.csv", "sample_submission.csv"]
        answers = [client.get(path) for path in [*paths, "board.db", "openapi.json", "docs"]]
        assert [answer.status_code for answer in answers] == [200] * 5 + [404] * 3
        answers.append(client.post("api/submissions", content=entry(3)[:2000]))
        return [answer.content for answer in answers]

    assert everything(start("one")[1]) == everything(start("two", 1 - LABELS, random_state=1)[1])


def test_names_stay_text(start):
    _, client, _ = start()
    client.post("api/submissions", content=entry(3))
    assert not re.search("<img|<b>", client.get("").text)
    assert "\n1,\"'=1+1 <img" in client.get("standings.csv").text


def test_a_broken_board_tells_only_its_host_why(start, caplog):
    board, client, _ = start()
    (board._store.folder / "board.db").write_bytes(b"x" * 200)
    answer = client.get("api/board")
    assert (answer.status_code, "board.db" in answer.text) == (503, False)
    assert "board.db" in caplog.text


def test_a_taken_port_is_reported(start, capsys):
    board, client, _ = start()
    assert main(["board", "serve", str(board._store.folder), f"--port={client.base_url.port}"]) == 1
    assert "Choose another port" in capsys.readouterr().err


def test_codabench_scorer(start, tmp_path, monkeypatch):
    _, client, token = start()
    monkeypatch.setenv("no_proxy", "*")
    score = runpy.run_path(str(EXAMPLES / "leaderboard/codabench/score.py"))["main"]
    (tmp_path / "res").mkdir()
    (tmp_path / "res/token.txt").write_text(f"{token}\n", "utf-16")
    (tmp_path / "res/entry.csv").write_bytes(entry(11))
    score(tmp_path, tmp_path, str(client.base_url))
    scores = json.loads((tmp_path / "scores.json").read_text())
    assert scores["low"] < 0.9 < scores["high"]
    (tmp_path / "res/entry.csv").write_bytes(entry(11)[:100])
    with pytest.raises(SystemExit, match="Missing ids"):
        score(tmp_path, tmp_path, str(client.base_url))


def test_no_answer_is_lost_or_charged_twice_when_the_server_is_killed():
    command = [sys.executable, EXAMPLES / "benchmarks/board_crash.py", "--quick"]
    assert "lost 0, charged twice 0" in subprocess.check_output(command, text=True)


def test_the_page_in_chromium(start):
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    _, client, token = start()
    offline = [
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=offline).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(str(client.base_url))

        def send(content, words, button="Submit"):
            file = {"name": "entry.csv", "mimeType": "text/csv", "buffer": content}
            page.get_by_label("Predictions").set_input_files(file)
            page.get_by_role("button", name=button, exact=True).click()
            playwright.expect(page.get_by_role("status")).to_contain_text(words, timeout=30_000)

        page.get_by_label("Team token").fill("wrong")
        send(entry(11), "token is missing or unknown")
        page.get_by_label("Team token").fill(token)
        send(b"id,y\n0,<img src=x>\n", "row 2 ('<img src=x>')")
        send(b"0" * 30_000, "too large")
        send(entry(11), "valid submission", "Check the file")
        send(entry(11), "Submission 1 was checked")
        send(entry(3), "Submission 2 did not beat")
        assert page.locator("#standings bdi").inner_text() == MARKUP
        bar, dot = (page.locator(f"#standings {tag}").bounding_box() for tag in ("rect", "circle"))
        assert bar["x"] < dot["x"] < bar["x"] + bar["width"]
        page.get_by_role("button", name="Pick").click()
        playwright.expect(page.locator("#history")).to_contain_text("Your pick", timeout=30_000)
        assert (page.locator("img").count(), page.title(), errors) == (0, "<b>Title", [])
    assert all(url.startswith(str(client.base_url)) for url in requests)
