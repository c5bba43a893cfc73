"""An analysis whose names would mean something to HTML, a spreadsheet, a terminal or TeX."""

from functools import cache

import algexact as ax
from tests.dif.samples import responses

NAMES = ["<script>document.title='x'</script>", "=1+1", "$x$", "[bold]", "$\\frac$", ":smile:"]
GROUPS = ("_$a^$", "@<b>")


@cache
def awkward_report():
    frame = responses(items=6, size=80, groups=GROUPS, shifts=[2.5, -2.5])
    frame.columns = [*NAMES, "g"]
    return ax.dif_analysis(frame, "g", items=NAMES, reference=GROUPS[0], rng=7)
