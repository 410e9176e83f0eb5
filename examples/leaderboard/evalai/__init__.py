"""EvalAI imports the unpacked folder as a package, and calls its ``evaluate``."""

from .evaluation import evaluate

__all__ = ["evaluate"]
