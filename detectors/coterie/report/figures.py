"""The matplotlib figures that plots are drawn in."""

import io
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

# Options for any text that holds a user's words, which must not be typeset as mathematics.
LITERAL_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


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
