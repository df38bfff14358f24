"""Logarithmic plots of errors."""

from collections.abc import Callable, Sequence
from itertools import cycle, product
from pathlib import Path
from typing import Any

from vemstokes.analysis.errors.rates import mesh_size, optimal_rate
from vemstokes.analysis.record import Record
from vemstokes.output.hdf5.common import Entry
from vemstokes.output.plots.figures import new_figure, plain, save_figure
from vemstokes.output.tables.differences import differing_keys, settings_text, values_of

TITLES = {
    "velocity_l2": "velocity",
    "velocity_h1": "velocity gradient",
    "pressure_l2": "pressure",
    "pressure_h1": "pressure gradient",
    "estimate": "estimate",
}
_STYLES: list[dict[str, Any]] = [
    {"ls": line, "marker": marker, "mfc": "none", "ms": 5, "lw": 1}
    for line, marker in product(("-", ":", "-."), "osD^v<>ph*")
]


def plot_convergence(path: Path, solves: Sequence[Sequence[Entry]]) -> None:
    """A panel for each error, a colour for each order, a marker for each kind of series, and the optimal slopes."""
    series, kinds = _records(solves), _kinds([entries[0] for entries in solves])
    figure, panels = _panels(series, kinds, r"cells$^{-1/d}$")
    styles = dict(zip(dict.fromkeys(kinds), cycle(_STYLES)))
    orders = sorted({records[0].k for records in series})
    for name, axes in panels.items():
        axes.set_xscale("log")
        lowest: dict[int, list[tuple[float, float]]] = {}
        for records, kind in zip(series, kinds, strict=True):
            k, curve = records[0].k, _curve(records, name, mesh_size)
            if len(curve) > 1:
                axes.plot(*zip(*curve, strict=True), color=f"C{orders.index(k)}", **styles[kind])
                lowest[k] = min(lowest.get(k, curve), curve, key=lambda points: points[-1][1])
        for k, curve in lowest.items():
            _draw_slope(axes, curve[-1], curve[-2][0], optimal_rate(name, k))
        _space_ticks(axes)
    handles = [axes.plot([], [], color=f"C{index}", label=f"k = {k}")[0] for index, k in enumerate(orders)]
    _add_legend(figure, handles, {kind: style | {"color": "k"} for kind, style in styles.items()})
    save_figure(figure, path)


def plot_orders(path: Path, solves: Sequence[Sequence[Entry]]) -> None:
    """A panel for each error, and a curve for each mesh. A straight line is exponential convergence in k."""
    series, kinds = _records(solves), _kinds([entries[0] for entries in solves], with_size=True)
    figure, panels = _panels(series, kinds, "order k")
    styles = {
        kind: style | {"color": f"C{index}"}
        for index, (kind, style) in enumerate(zip(dict.fromkeys(kinds), cycle(_STYLES)))
    }
    for name, axes in panels.items():
        for records, kind in zip(series, kinds, strict=True):
            axes.plot(*zip(*_curve(records, name, lambda record: record.k), strict=True), **styles[kind])
        axes.set_xticks(sorted({record.k for records in series for record in records}))
    _add_legend(figure, [], styles)
    save_figure(figure, path)


def plot_adaptation(path: Path, records: Sequence[Record]) -> None:
    """The estimate, and the gradient error where it is known, against the unknowns, with the optimal slope."""
    figure = new_figure(5.6, 4.4)
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="unknowns", ylabel="relative error")
    unknowns = [record.unknowns for record in records]
    last = None
    for name, marker in (("estimate", "s"), ("velocity_h1", "o")):
        values = [record.errors_and_estimate.get(name, 0.0) for record in records]
        if all(values):
            axes.plot(unknowns, values, marker=marker, mfc="none", ms=5, lw=1, label=TITLES[name])
            last = values[-1]
    if last:
        slope = -records[-1].k / records[-1].mesh.dimension
        _draw_slope(axes, (unknowns[-1], last), unknowns[len(unknowns) // 2], slope)
        axes.legend(frameon=False)
        _space_ticks(axes)
    axes.grid(alpha=0.25)
    save_figure(figure, path)


def _records(solves: Sequence[Sequence[Entry]]) -> list[list[Record]]:
    return [[entry.record for entry in entries if entry.record] for entries in solves]


def _curve(records: Sequence[Record], name: str, place: Callable[[Record], float]) -> list[tuple[float, float]]:
    return [(place(record), error) for record in records if (error := record.errors_and_estimate.get(name))]


def _panels(series: Sequence[Sequence[Record]], kinds: Sequence[str], label: str) -> tuple[Any, dict[str, Any]]:
    """A figure with room for a legend of the `kinds`, and its axes for each error."""
    names = [name for name in TITLES if any(name in records[0].errors_and_estimate for records in series)]
    columns = min(len(names), 2 if len(names) < 5 else 3)
    rows = -(-len(names) // columns)
    lines = [line for kind in list(dict.fromkeys(kinds))[: len(_STYLES)] for line in kind.splitlines()]
    figure = new_figure(
        4.6 * columns + max(1.6, 0.7 + 0.08 * max(map(len, lines))), max(4.0 * rows, 0.22 * len(lines) + 2)
    )
    panels = {name: figure.add_subplot(rows, columns, index) for index, name in enumerate(names, start=1)}
    for name, axes in panels.items():
        axes.set(yscale="log", title=TITLES[name], xlabel=label, ylabel="relative $L^2$ error")
        axes.grid(alpha=0.25)
    return figure, panels


def _add_legend(figure: Any, handles: list[Any], styles: dict[str, dict[str, Any]]) -> None:
    """It names the kinds of curve as far as their styles differ."""
    axes, named = figure.axes[-1], list(styles)[: len(_STYLES)]
    handles = handles + [axes.plot([], [], label=kind, **styles[kind])[0] for kind in named]
    if len(styles) > len(named):
        handles += axes.plot([], [], " ", label=f"and {len(styles) - len(named)} more")
    figure.legend(handles=handles, loc="outside right upper", frameon=False)


def _space_ticks(axes: Any) -> None:
    """Matplotlib's own labels collide on a logarithmic axis that spans about one decade."""
    low, high = axes.get_xlim()
    steps = (1,) if high > 100 * low else (1, 2, 5) if high > 5 * low else (1, 1.5, 2, 3, 4, 5, 7)
    ticks = [step * 10.0**power for power in range(-9, 10) for step in steps if low <= step * 10.0**power <= high]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def _draw_slope(axes: Any, end: tuple[float, float], start: float, slope: float) -> None:
    """A dashed line of the given slope, a little below the end of a curve."""
    (size, error), drop = end, 0.55
    axes.plot([size, start], [drop * error, drop * error * (start / size) ** slope], "--", color="0.3", lw=0.9)
    middle = (size * start) ** 0.5
    axes.annotate(
        f"{slope:g}",
        (middle, drop * error * (middle / size) ** slope),
        (2 if slope >= 0 else -18, -10),
        textcoords="offset points",
    )


def _kinds(coarsest: Sequence[Entry], with_size: bool = False) -> list[str]:
    """For each series, by its first solve, the lines that tell it from the others of its order."""
    keys = differing_keys(coarsest)
    meshes = [entry.record.mesh for entry in coarsest if entry.record]
    files = {mesh.file for mesh in meshes if mesh.file}
    are_names_enough = len({Path(file).name for file in files}) == len(files)
    kinds = []
    for entry, mesh in zip(coarsest, meshes, strict=True):
        file = Path(mesh.file or "mesh")
        source = mesh.family or (file.name if are_names_enough else str(file))
        source += f", n = {mesh.n}" if with_size and mesh.n else ""
        shape = [f"from n = {mesh.n}"] if isinstance(mesh.n, list) and not with_size else []
        kinds.append("\n".join(map(plain, [source, *shape, *settings_text(values_of(entry, keys))])))
    return kinds
