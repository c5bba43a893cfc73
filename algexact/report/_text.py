"""Users' text, made safe to show."""

import re

# Controls can steer a terminal, and neither XML nor UTF-8 can hold all of these.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    r"""Return `text` with control characters spelled out, as in ``\x1b``."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], str(text))
