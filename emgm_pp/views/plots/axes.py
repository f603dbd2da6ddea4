"""What all plots share: the colours, the axes and the legend."""

from matplotlib import rcParams
from matplotlib.axes import Axes

from emgm_pp.record import Record
from emgm_pp.views.labels import x_label, y_label

DATA = "0.3"
BACKGROUND = "#d55e00"
PEAKS = "#0072b2"
ASIDE = "#cc79a7"
LINES = "#009e73"


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def draw_frame(ax: Axes, record: Record, title: str) -> None:
    ax.set_xlim(record.spectra.x.min(), record.spectra.x.max())
    label_axes(ax, x_label(record), y_label(record), title)


def label_axes(ax: Axes, across: str, up: str, title: str = "") -> None:
    """All text from the user's data goes through here."""
    ax.set(xlabel=_literal(across), ylabel=_literal(up))
    ax.set_title(_literal(title), loc="left", fontsize="medium")


def legend_above_data(ax: Axes, columns: int) -> None:
    """Put the legend along the top, and raise the upper limit to make room for it."""
    rows = -(-len(ax.get_legend_handles_labels()[1]) // columns)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.09 * rows * (high - low))
    tight = {"columnspacing": 1.0, "handlelength": 1.3, "handletextpad": 0.5, "borderaxespad": 0.2}
    ax.legend(loc="upper right", ncols=columns, fontsize="small", frameon=False, **tight)


def _literal(text: object) -> str:
    """Escaped, since `parse_math=False` would also bind a label that the user sets later."""
    return str(text).replace("$", r"\$") if rcParams["text.parse_math"] else str(text)
