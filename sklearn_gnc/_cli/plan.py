"""``sklearn-gnc plan``: how many rows to hold back."""

from __future__ import annotations

import argparse
import inspect
import json
import sys
from dataclasses import asdict
from typing import Any

import sklearn_gnc

_OPTIONAL = {
    "score": "the expected accuracy",
    "confidence": "the probability that all intervals are right",
    "guess_ratio": "validation or development rows per holdout row",
    "similarity": "the correlation between two models' per-row scores",
}


def add_parser(commands: Any, chosen: bool) -> None:
    """Add ``plan``. It sets ``run``, which returns the exit code."""
    about = "predict the rows that a half-width needs, or the half-width that rows bring"
    parser = commands.add_parser(
        "plan", help=about, description=about, epilog="exit codes: 0 done, 2 bad arguments"
    )
    if not chosen:  # the options' defaults would load SciPy for every other command
        return
    defaults = inspect.signature(sklearn_gnc.plan).parameters
    parser.add_argument(
        "--n-queries", "--queries", type=int, required=True, help="queries, or candidates"
    )
    goal = parser.add_mutually_exclusive_group(required=True)
    goal.add_argument("--width", type=float, help="the half-width to reach, such as 0.03")
    goal.add_argument("--holdout-rows", type=int, help="the rows held back")
    for name, meaning in _OPTIONAL.items():
        parser.add_argument(
            "--" + name.replace("_", "-"),
            type=float,
            default=defaults[name].default,
            help=f"{meaning} (default: %(default)s)",
        )
    parser.add_argument("--search", action="store_true", help="plan for one search")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> int:
    plan = sklearn_gnc.plan
    try:
        result = plan(
            **{name: getattr(arguments, name) for name in inspect.signature(plan).parameters}
        )
    except ValueError as error:
        print(f"sklearn-gnc plan: error: {error}", file=sys.stderr)
        return 2
    print(json.dumps(asdict(result)) if arguments.json else result)
    return 0
