"""The matplotlib figures that plots are drawn in."""

import io
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from coterie.report.text import printable

# Options for any text that holds a user's words, which must not be typeset as mathematics.
LITERAL_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
# The legend's label and the colour of each role. The pages use the same hues.
ROLE_STYLES = {
    "sender": ("sends", "#d55e00"),
    "receiver": ("receives", "#0072b2"),
    "both": ("sends and receives", "#7b5ea7"),
}
LINK_COLOURS = ("#0072b2", "#009e73", "#7b5ea7", "#b8860b", "#333333")  # by the column of a value
NAMES_PER_INCH = 9


class NotebookFigure(Figure):
    """A figure that Jupyter shows once.

    An ordinary figure would show twice: as a new figure, and again as the value of its cell.
    """

    def _ipython_display_(self) -> None:
        from IPython.display import display

        self.savefig(image := io.BytesIO(), format="png")
        display({"image/png": image.getvalue(), "text/plain": repr(self)}, raw=True)
        if "inline" in plt.get_backend():
            plt.close(self)


def new_figure(width: float, height: float) -> Figure:
    """Return an empty figure of this size in inches."""
    return plt.figure(figsize=(width, height), layout="constrained", FigureClass=NotebookFigure)


def name_ticks(axis: Axis, names: list[str], rows: np.ndarray, inches: float, **style: Any) -> None:
    """Label the places from 0 with users' ids. Where not all fit, those with more rows win."""
    spacing = len(names) / (NAMES_PER_INCH * inches)
    places: list[int] = []
    for place in np.argsort(-rows, kind="stable").tolist():
        if all(abs(place - other) >= spacing for other in places):
            places.append(place)
    places.sort()
    labels = [printable(names[place], 24) for place in places]
    axis.set_ticks(places, labels, fontsize=7, **style, **LITERAL_TEXT)
