"""What all plots share: colours, literal labels and axes."""

from typing import TYPE_CHECKING

from algexact.report._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette. Marks also differ in shape or fill, so colour never works alone.
BLUE, VERMILLION, GREEN, PURPLE = "#0072B2", "#D55E00", "#009E73", "#CC79A7"
ORANGE, SKY, BLACK, GREY = "#E69F00", "#56B4E9", "#222222", "#767676"
PALETTE = (BLUE, VERMILLION, GREEN, PURPLE, ORANGE, SKY, BLACK)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINE_STYLES = ("-", "--", "-.", ":")

Size = tuple[float, float]


def literal(text: object) -> str:
    """Return a label that matplotlib draws as typed, even ``$x$``."""
    return printable(text).replace("$", r"\$")


def new_axes(ax: "Axes | None" = None, size: Size = (6.4, 4.0)) -> "Axes":
    """Return `ax` if given, and otherwise the axes of a new pyplot figure, `size` in inches."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return _tidied(pyplot.figure(figsize=size, layout="constrained").add_subplot())


def page_axes(size: Size = (6.4, 4.0)) -> "Axes":
    """Return axes that pyplot knows nothing of, so that writing a page opens no window."""
    from matplotlib.figure import Figure

    return _tidied(Figure(figsize=size, layout="constrained").add_subplot())


def _tidied(ax: "Axes") -> "Axes":
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    return ax
