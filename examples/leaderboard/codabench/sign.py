"""Pack a file of predictions for Codabench, with a signature in place of your team's token.

    python sign.py entry.csv

It asks for the token, unless SKLEARN_GNC_TOKEN holds it, and writes entry.signed.zip. The
signature is good for this one file. It needs only Python 3.7's own library.
"""

import getpass
import hashlib
import hmac
import os
import re
import sys
import zipfile
from pathlib import Path


def signature(data: bytes, token: str) -> str:
    digest = hashlib.sha256(data).hexdigest()
    key = hashlib.sha256(token.encode()).hexdigest().encode()
    proof = hmac.new(key, f"sklearn-gnc entry 1\n{digest}".encode(), "sha256")
    return f"{digest}:{proof.hexdigest()}"


def main(path: str) -> Path:
    file = Path(path)
    try:
        data = file.read_bytes()
    except OSError as error:
        sys.exit(f"Cannot read {file}: {error.strerror}. Check the path.")
    token = (os.environ.get("SKLEARN_GNC_TOKEN") or getpass.getpass("Team token: ")).strip()
    if not re.fullmatch(r"gnc_[0-9a-f]{40}", token):
        sys.exit("That is not a token: one is gnc_ and 40 more characters. Copy it again.")
    packed = file.with_suffix(".signed.zip")
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(file.name, data)
        archive.writestr("signature.txt", signature(data, token) + "\n")
    print(f"Upload {packed}")
    return packed


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
