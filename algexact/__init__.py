"""Exact inference on sparse tables and test items."""

from algexact._errors import ExternalError, InputError, LimitError, MixingWarning
from algexact._storage import load_result
from algexact._version import __version__

__all__ = [
    "ExternalError",
    "InputError",
    "LimitError",
    "MixingWarning",
    "__version__",
    "load_result",
]
