"""The page in a real browser."""

import shutil

import pytest

from tests.board.web.support import MARKUP, entry

playwright = pytest.importorskip("playwright.sync_api")
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def test_a_team_enters_picks_and_comes_back(start):
    chromium = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if chromium is None:
        pytest.skip("Chromium is not on the PATH")
    board, client, token = start(daily_limit=3, description=MARKUP)
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=chromium, args=OFFLINE).new_page()
        requests, errors = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.goto(str(client.base_url))

        def see(selector, words):
            playwright.expect(page.locator(selector)).to_contain_text(words, timeout=30_000)

        def send(content, words, button="Submit"):
            file = {"name": "<img src=x>.csv", "mimeType": "text/csv", "buffer": content}
            page.get_by_label("Predictions").set_input_files(file)
            page.get_by_role("button", name=button, exact=True).click()
            see("#answer", words)

        page.get_by_label("Team token").fill("wrong")
        send(entry(11), "token is missing or unknown")
        page.get_by_label("Team token").fill(token)
        send(b"id,y\n0,<img src=x>\n", "row 2 ('<img src=x>')")
        send(b"0" * 30_000, "too large")
        send(entry(11), "valid submission", "Validate only")
        see("#who", f"{MARKUP} \u00b7 no entries yet \u00b7 3 entries left today")
        page.get_by_label("Note").fill(MARKUP)
        send(entry(11), "This entry: accuracy 0.9")
        send(entry(2), "Your standing: accuracy 0.9")
        for words in ("clearly worse", "not scored", "<img src=x>.csv", MARKUP):
            see("#history", words)
        see("#who", "1 entry left today")
        assert page.locator("#standings .own bdi").inner_text() == MARKUP
        bar, dot = (page.locator(f"#standings {tag}").bounding_box() for tag in ("rect", "circle"))
        assert bar["x"] < dot["x"] < bar["x"] + bar["width"]
        page.get_by_role("button", name="Pick").first.click()
        see("#answer", "Submission 2 is your final entry. It is clearly worse")

        assert page.evaluate("localStorage.length") == 0
        page.get_by_label("Remember").check()
        board.finalize()
        page.set_viewport_size({"width": 360, "height": 700})
        page.reload()
        see("#history", "Your pick")
        private = [float(text) for text in page.locator("#history .score").all_inner_texts()]
        assert private == pytest.approx(list(board.submissions(MARKUP).private_score[::-1]), 1e-5)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        page.get_by_label("Remember").uncheck()
        assert page.evaluate("localStorage.length") == 0
        assert (page.locator("img").count(), page.title(), errors) == (0, "<b>Title", [])
    assert all(url.startswith(str(client.base_url)) for url in requests)
