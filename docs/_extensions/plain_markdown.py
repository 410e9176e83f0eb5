"""Lets the pages stay plain Markdown, with links that work on a code host.

The site's navigation is read from the table of contents in ``index.md``. Links to files outside
``docs`` lead to their pages on the site where they have one, and are downloads otherwise.
"""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
TOP_PAGES = {"CHANGELOG.md": "changelog", "CONTRIBUTING.md": "contributing"}
LINK = re.compile(r"\[([^\[\]]*)\]\((?!\w+:)([^)#\s]+)(#[^)\s]*)?\)")
CONTENTS_ROW = re.compile(r"^\| \*\*(.+?)\*\* \|(.+)\|$", re.MULTILINE)


def on_site(path: Path) -> Path:
    """Return the source of the page that stands for a file of the repository, or the file."""
    if path.parent == ROOT and path.name in TOP_PAGES:
        return DOCS / "generated" / f"{TOP_PAGES[path.name]}.md"
    if path == ROOT / "examples" / "gallery":
        return DOCS / "generated" / "gallery" / "index.rst"
    if path.parent == ROOT / "examples" / "gallery":
        return DOCS / "generated" / "gallery" / f"{path.stem}.rst"
    return path


def relinked(text: str, written_in: Path, shown_in: Path) -> str:
    def relink(match: re.Match[str]) -> str:
        target = on_site((written_in / match[2]).resolve())
        if target.is_dir():  # a site cannot show a folder
            return match[1]
        return f"[{match[1]}]({Path(os.path.relpath(target, shown_in)).as_posix()}{match[3] or ''})"

    return LINK.sub(relink, text)


def navigation(index: str) -> str:
    """Make a section of the sidebar from each row of the table of contents."""
    trees = []
    for caption, cell in CONTENTS_ROW.findall(index):
        pages = [f"{title} <{path}>" for title, path, _ in LINK.findall(cell)]
        trees += ["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
    return "\n".join(trees)


def copy_top_pages(app: Sphinx) -> None:
    for name in TOP_PAGES:
        page = on_site(ROOT / name)
        page.parent.mkdir(exist_ok=True)
        text = relinked((ROOT / name).read_text("utf-8"), ROOT, page.parent)
        page.write_text(text, "utf-8")


def adapt(app: Sphinx, name: str, source: list[str]) -> None:
    if (DOCS / f"{name}.md").exists() and "/" not in name:
        source[0] = relinked(source[0], DOCS, DOCS)
    if name == "index":
        source[0] += navigation(source[0])


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", copy_top_pages)
    app.connect("source-read", adapt)
    return {"parallel_read_safe": True}
