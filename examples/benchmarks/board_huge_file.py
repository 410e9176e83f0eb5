"""What it costs a small board to refuse a huge file, against pandas reading the same file.

    python examples/benchmarks/board_huge_file.py [--quick]

Each case runs in a process of its own, which reports its peak memory and the refusal's CPU time.
It needs the ``resource`` module, which Windows lacks.
"""

import argparse
import gzip
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

CASE = """
import resource, sys, time
import pandas as pd
from sklearn_gnc import Leaderboard
from sklearn_gnc.exceptions import InvalidFileError

folder, file, reader = sys.argv[1:]
solution = pd.DataFrame({"id": range(900), "y": [0, 1] * 450})
board = Leaderboard.create(folder, solution, id_column="id", target_column="y")
start, outcome = time.process_time(), "read"
try:
    pd.read_csv(file) if reader == "pandas" else board.check(file)
except InvalidFileError as error:
    outcome = error.faults[0][:32]
unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
print(f"{peak:5.0f} MB {time.process_time() - start:6.2f} s  {outcome}")
"""
SHEET_ROWS = 1_048_576


def write_files(folder: Path, rows: int) -> None:
    """Write piece by piece, since a child process starts from its parent's peak memory."""
    plain = folder / "entry.csv"
    with plain.open("wb") as text, gzip.open(folder / "entry.csv.gz", "wb", 1) as packed:
        for start in range(0, rows, 50_000):
            piece = "".join(f"{row},1\n" for row in range(start, start + 50_000)).encode()
            for stream in (text, packed):
                stream.write(piece if start else b"id,y\n" + piece)
    with zipfile.ZipFile(
        folder / "entry.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as packed:
        packed.write(plain, plain.name)


def write_workbook(path: Path) -> None:
    """Fill the one sheet of an empty workbook to the last row that Excel allows."""
    import openpyxl

    empty, part = path.with_name("empty.xlsx"), "xl/worksheets/sheet1.xml"
    openpyxl.Workbook().save(empty)
    with (
        zipfile.ZipFile(empty) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book,
    ):
        for name in set(source.namelist()) - {part}:
            book.writestr(name, source.read(name))
        with book.open(part, "w") as sheet:
            sheet.write(source.read(part).split(b"<sheetData")[0] + b"<sheetData>")
            for n in range(1, SHEET_ROWS + 1):
                cells = f'<c r="A{n}"><v>{n}</v></c><c r="B{n}"><v>1</v></c>'
                sheet.write(f'<row r="{n}">{cells}</row>'.encode())
            sheet.write(b"</sheetData></worksheet>")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_files(folder, 100_000 if quick else 5_000_000)
        cases = [("entry.csv", "board")]
        if not quick:
            write_workbook(folder / "entry.xlsx")
            cases += [(f"entry.{kind}", "board") for kind in ("csv.gz", "zip", "xlsx")]
            cases.append(("entry.csv", "pandas"))
        for number, (file, reader) in enumerate(cases):
            command = [sys.executable, "-c", CASE, folder / str(number), folder / file, reader]
            print(f"{file:13}{reader:7}", subprocess.check_output(command, text=True), end="")


if __name__ == "__main__":
    main()
