"""What all plots share: the axes and the legend."""

from matplotlib.axes import Axes

from emgm_pp.views.panels import Frame


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        return plt.subplots(figsize=(8, 4.5), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    return ax


def draw_frame(ax: Axes, frame: Frame) -> None:
    ax.set(xlabel=frame.x_label, ylabel=frame.y_label, xlim=(frame.x[0], frame.x[-1]))
    ax.set_title(_literal(frame.title), loc="left", fontsize="medium")


def legend_above_data(ax: Axes, columns: int) -> None:
    """Put the legend along the top, and raise the upper limit to make room for it."""
    rows = -(-len(ax.get_legend_handles_labels()[1]) // columns)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.09 * rows * (high - low))
    ax.legend(
        loc="upper right",
        ncols=columns,
        fontsize="small",
        frameon=False,
        columnspacing=1.0,
        handlelength=1.3,
        handletextpad=0.5,
        borderaxespad=0.2,
    )


def _literal(text: object) -> str:
    """Keep matplotlib from reading a name from a file as mathematics."""
    return str(text).replace("$", r"\$")
