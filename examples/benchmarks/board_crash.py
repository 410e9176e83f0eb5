"""Do answers survive a server that is killed while 20 clients submit at once?

A client resends a file until it is acknowledged. Afterwards every acknowledged answer must be on
the board, and the ledger must hold exactly one charge for each. The exit code is 1 otherwise.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import threading
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException

import numpy as np
import pandas as pd

from sklearn_gnc import Leaderboard

CLIENTS, ROWS, PATIENCE_SECONDS = 20, 3000, 120
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Server:
    """A server on a loopback port, which it keeps across restarts."""

    def __init__(self, folder: str) -> None:
        self._command = [sys.executable, "-m", "sklearn_gnc", "board", "serve", folder, "--json"]
        self._command += ["--per-minute", "100000", "--port"]
        self._start("0")

    def _start(self, port: str) -> None:
        self._process = subprocess.Popen([*self._command, port], stdout=subprocess.PIPE)
        assert self._process.stdout is not None
        self.url: str = json.loads(self._process.stdout.readline())["url"]

    def kill(self) -> None:
        self._process.kill()
        self._process.communicate()

    def restart(self) -> None:
        self.kill()
        self._start(self.url.strip("/").rpartition(":")[2])


def send(url: str, token: str, data: bytes) -> dict:
    headers = {"Authorization": f"Bearer {token}"}
    request = urllib.request.Request(f"{url}api/submissions", data, headers)
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline:
        with suppress(OSError, HTTPException):
            try:
                with _DIRECT.open(request, timeout=PATIENCE_SECONDS) as response:
                    return json.load(response)
            except urllib.error.HTTPError as error:
                raise RuntimeError(f"The server refused a valid file: {error}") from None
        time.sleep(0.2)
    raise RuntimeError("The server never answered.")


def run(folder: str, each: int, kills: int) -> dict[str, int]:
    labels = np.random.default_rng(0).integers(2, size=ROWS)
    solution = pd.DataFrame({"id": range(ROWS), "y": labels})
    # With this feedback every submission is charged.
    board = Leaderboard.create(
        folder, solution, id_column="id", target_column="y", feedback="gaussian", random_state=0
    )
    tokens = [board.add_team(f"team-{team}") for team in range(CLIENTS)]
    server, answered = Server(folder), threading.Semaphore(0)

    def client(team: int) -> list[dict]:
        rng, answers = np.random.default_rng([1, team]), []
        for _ in range(each):
            entry = solution.assign(y=labels ^ (rng.random(ROWS) < 0.2))
            answers.append(send(server.url, tokens[team], entry.to_csv(index=False).encode()))
            answered.release()
        return answers

    try:
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = pool.map(client, range(CLIENTS))
            for kill in range(kills):
                for _ in range(CLIENTS * each // (kills + 2)):
                    if not answered.acquire(timeout=PATIENCE_SECONDS):
                        raise RuntimeError("The clients have stalled.")
                time.sleep(0.003 * kill)  # so that the kills land in different parts of a commit
                server.restart()
            answers = list(clients)
    finally:
        server.kill()

    board, lost, fields = Leaderboard(folder), 0, ["submission", "score", "low", "high"]
    for team, received in enumerate(answers):
        kept = board.submissions(f"team-{team}").query("outcome == 'checked'")[fields]
        shown = [[a[field] for field in fields] for a in received if a["outcome"] == "checked"]
        lost += sum(row not in kept.to_numpy().tolist() for row in shown)
    checked = sum(a["outcome"] == "checked" for received in answers for a in received)
    return {
        "acknowledged": sum(map(len, answers)),
        "kills": kills,
        "answered from the record": sum(a["repeated"] for received in answers for a in received),
        "lost": lost,
        "charged twice": len(board._store.checker.history()) - checked,
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small run of a few seconds")
    each, kills = (3, 1) if parser.parse_args().quick else (50, 20)
    with tempfile.TemporaryDirectory() as folder:
        counts = run(folder, each, kills)
    print(", ".join(f"{name} {count}" for name, count in counts.items()))
    return int(bool(counts["lost"] or counts["charged twice"]))


if __name__ == "__main__":
    raise SystemExit(main())
