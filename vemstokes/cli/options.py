"""Options that several commands share, and the reading of their values."""

import re
from collections.abc import Callable, Sequence
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from vemstokes.cli import console
from vemstokes.limits import PLOT_FORMATS

if TYPE_CHECKING:
    from vemstokes.workflows.study.changes import Changes

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]
PATH = click.Path(path_type=Path, readable=False)


class Integers(click.ParamType):
    """A list such as 1..4 or 5,10,20."""

    name = "list"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[int]:
        numbers: list[int] = []
        for part in str(value).split(","):
            match = re.fullmatch(r"\s*([0-9]{1,9})(?:\.\.([0-9]{1,9}))?\s*", part)
            span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
            if not 0 < len(span) <= 1000:
                self.fail(
                    f"'{value}' is not a list of whole numbers. Write it as 3, as 1..4 or as 5,10,20.", param, ctx
                )
            numbers += span
        return list(dict.fromkeys(numbers))


class Share(click.ParamType):
    name = "I/N"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[int, int]:
        match = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", str(value))
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            self.fail(f"'{value}' is not a share. Write I/N with I from 1 to N, as in 2/8.", param, ctx)
        return int(match[1]), int(match[2])


def _combine(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _remember(context: click.Context, parameter: click.Parameter, value: bool) -> None:
    """--quiet and --debug may stand before the command's name or after it."""
    if value:
        context.ensure_object(dict)[parameter.name] = True


verbosity = _combine(
    click.option(
        "--quiet", "-q", is_flag=True, expose_value=False, callback=_remember, help="No progress or warnings."
    ),
    click.option(
        "--debug", is_flag=True, expose_value=False, callback=_remember, help="Add the traceback to an error."
    ),
)


def common(command: Callable[..., Any]) -> Callable[..., Any]:
    """What every command has: --quiet, --debug, and a console set up for them."""

    @wraps(command)
    def with_console(**arguments: Any) -> Any:
        console.start(quiet=click.get_current_context().ensure_object(dict).get("quiet", False))
        return command(**arguments)

    return verbosity(with_console)


style = click.option(
    "--format",
    "style",
    type=click.Choice(["table", "json", "csv", "latex"], case_sensitive=False),
    default="table",
    show_default=True,
    help="How results are printed.",
)
files = _combine(
    click.option(
        "--output", "-o", type=PATH, metavar="DIR", default="results", show_default=True, help="Folder for files."
    ),
    click.option("--no-files", is_flag=True, help="Write nothing."),
    click.option(
        "--plot-format",
        type=click.Choice(PLOT_FORMATS, case_sensitive=False),
        help="That of all plots.  [default: png]",
    ),
)
case_changes = _combine(
    click.option("--scheme", metavar="NAME", help="paper, enhanced or robust."),
    click.option("--set", "settings", multiple=True, metavar="KEY.PATH=VALUE", help="Override a key of the case."),
)
one_solve = _combine(
    click.option("--k", type=int, help="The order of the method."),
    click.option("--mesh", metavar="FILE", help="A mesh file in place of the case's mesh."),
    click.option("--n", type=int, help="Cells along a side of the case's mesh family."),
)
accuracy = _combine(
    click.option(
        "--error-bars/--no-error-bars",
        default=None,
        help="Check each number against richer solves.  [default: for one table, if that is quick]",
    ),
    click.option("--accuracy", type=float, metavar="TOL", help="Choose order and mesh to meet this relative error."),
)
columns = click.option("--columns", metavar="A,B,..", help="The table's columns, named as in CSV.")
threads = click.option(
    "--threads",
    type=click.IntRange(1, 1024),
    help="Default: the CPU affinity, capped by the CPU quota and OMP_NUM_THREADS.",
)
solving = _combine(
    click.option("--estimate", is_flag=True, help="Compute the error estimate."),
    click.option("--inf-sup", is_flag=True, help="Compute the discrete inf-sup constant."),
    threads,
    click.option(
        "--sweep",
        "sweeps",
        multiple=True,
        metavar="KEY=V1,V2,..",
        help="Solve for each value of a key. 1..4 is a range.",
    ),
    click.option("--shard", type=Share(), help="Run one share of the study."),
    click.option("--resume", is_flag=True, help="Print the study's stored solves, and compute the rest."),
    click.option("--jobs", "-j", type=click.IntRange(1, 1024), default=1, help="Solves to run side by side."),
)


def picture(plot: bool, plot_format: str | None, no_files: bool) -> tuple[bool, str]:
    """Whether the flow is drawn, which naming a format implies, and the format of plots."""
    plot = plot or bool(plot_format)
    if plot and no_files:
        raise click.UsageError("--plot writes a picture, so it does not go with --no-files.")
    return plot, plot_format or "png"


def changes_of(settings: Sequence[str], sweeps: Sequence[str] = (), **flags: Any) -> "Changes":
    """What --set, --sweep and the given flags, each named after its key, do to the case."""
    from vemstokes.case.loading import parse_value
    from vemstokes.cli.ranges import with_ranges_spelt_out
    from vemstokes.workflows.study.changes import Changes

    if flags.get("mesh") is not None and flags.get("n") is not None:
        raise click.UsageError("--mesh names a file, which has no --n to set. Drop one of them.")
    flags["mesh.n"], flags["accuracy.tolerance"] = flags.pop("n", None), flags.pop("accuracy", None)
    values: dict[str, list[Any]] = {}
    for key, text in (_assignment(sweep, "--sweep") for sweep in sweeps):
        values.setdefault(key, []).extend(parse_value(f"[{with_ranges_spelt_out(text)}]"))
    pairs = [(key, parse_value(text)) for key, text in (_assignment(setting, "--set") for setting in settings)]
    return Changes(pairs, {key: value for key, value in flags.items() if value is not None}, values)


def _assignment(text: str, flag: str) -> tuple[str, str]:
    key, _, value = text.partition("=")
    if not key.strip() or not value.strip():
        raise click.BadParameter(f"'{text}' lacks a key or a value. Write it as in mesh.n=40.", param_hint=flag)
    return key.strip(), value
