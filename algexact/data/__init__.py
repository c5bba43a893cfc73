"""Files and frames to validated responses, and the example data."""

from algexact.data._examples import load_example
from algexact.data._responses import Responses, read_responses

__all__ = ["Responses", "load_example", "read_responses"]
