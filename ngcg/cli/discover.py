"""`ngcg discover` and `ngcg verify`."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Exit, Option

from ngcg.cli import options as shared
from ngcg.errors import InputError, NotApplicable, PluginError, listing, printable
from ngcg.files import check_writable, write_text
from ngcg.registry import installed, parse_assignments

if TYPE_CHECKING:
    from ngcg.result import Result

DRIFTED = 3  # the exit code of --fail-above


def _text(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=help, show_default=False)


Paths = Annotated[
    list[str],
    Argument(
        metavar="PATH...",
        help="Files, a folder, - for stdin, or a model.",
    ),
]
Params = Annotated[list[str] | None, _text("k,m", "Columns that are parameters of each run.")]
Columns = Annotated[list[str] | None, _text("x,y", "Use only these columns as variables.")]
Inputs = Annotated[list[str] | None, _text("u,f", "Columns that are recorded forces or feeds.")]
Time = Annotated[str | None, _text("COLUMN", "The time column, or none.")]
Group = Annotated[str | None, _text("COLUMN", "The column that labels trajectories, or none.")]
Named = Annotated[str | None, _text("NAME", "The array, HDF5 group or sheet to read.")]
Angles = Annotated[list[str] | None, _text("a,b", "Angles to unwrap.")]
Degrees = Annotated[list[str] | None, _text("a,b", "Angles in degrees.")]
Between = Annotated[str | None, _text("5,9.5", "Use only this range of time.")]
Derive = Annotated[bool, Option("--derive", help="Add every column's rate before the search.")]
IsField = Annotated[bool, Option("--field", help="The array is a field on a grid.")]
Dims = Annotated[int | None, _text("1|2|3", "How many of a field's last axes are space.")]
Spacing = Annotated[
    str | None, _text("0.1|0.1,0.2", "A field's grid spacing, or one for each axis.")
]
TimeStep = Annotated[float | None, _text("STEP", "The time between a field's snapshots.")]
Walls = Annotated[str | None, _text("x,y|none", "A field's axes that are not periodic.")]
Encoding = Annotated[str | None, _text("NAME", "The text encoding, such as cp1252.")]
Decimal = Annotated[str | None, _text("point|comma", "The decimal mark.")]
Delimiter = Annotated[str | None, _text("CHAR|tab|space", "What separates cells.")]
Dates = Annotated[str | None, _text("dmy|mdy|ymd", "The order of a date's parts.")]
Layout = Annotated[str | None, _text("plain|runs|long", "As it stands; runs side by side; long.")]
Missing = Annotated[str | None, _text("CODE|none", "Numbers that mean a missing value.")]
Reader = Annotated[str | None, _text("NAME", "The reader plugin, if the format is mistaken.")]
Noise = Annotated[str | None, _text("0.01|2%", "The noise, if you know it; or x=0.01,v=2%.")]
Tolerance = Annotated[float, Option(help="The drift below which a formula is exact.")]
ModelFile = Annotated[str | None, _text("FILE", "A model, to prove what the data shows.")]
Eliminate = Annotated[
    bool, Option("--eliminate", help="Solve the linear laws for variables to remove.")
]
Report = Annotated[Path | None, _text("OUT.html", "Write a self-contained report.")]
Out = Annotated[Path | None, _text("OUT.json", "Save the result.")]


def discover(
    context: Context,
    paths: Paths,
    params: Params = None,
    columns: Columns = None,
    inputs: Inputs = None,
    time: Time = None,
    group: Group = None,
    model: ModelFile = None,
    eliminate: Eliminate = False,
    effort: shared.Effort = "standard",
    term: Annotated[list[str] | None, _text("EXPR", "A term of your own. Repeatable.")] = None,
    report: Report = None,
    out: Out = None,
    as_json: shared.Json = False,
    between: Between = None,
    derive: Derive = False,
    angles: Angles = None,
    degrees: Degrees = None,
    field: IsField = False,
    dims: Dims = None,
    dx: Spacing = None,
    dt: TimeStep = None,
    walls: Walls = None,
    array: Named = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    dates: Dates = None,
    layout: Layout = None,
    missing: Missing = None,
    reader: Reader = None,
    noise: Noise = None,
    tolerance: Tolerance = 1e-6,
    time_limit: Annotated[float | None, _text("SECONDS", "Stop the search after this.")] = None,
    baseline: shared.Baselines = None,
    preset: shared.Preset = "default",
    engine: shared.Engine = "auto",
    device: shared.Device = "auto",
    seed: shared.Seed = 0,
    assignments: shared.Set = None,
    quiet: shared.Quiet = False,
    verbose: Annotated[bool, Option("--verbose", "-v", help="Name all that was searched.")] = False,
) -> None:
    """Find the conservation laws in your data, or in a model."""
    from ngcg import api
    from ngcg.cli.console import progress
    from ngcg.findings import has_found
    from ngcg.studies import study_of

    options: dict[str, Any] = _keywords(context.params) | {"terms": term}
    baselines = [installed().get("baseline", name).name for name in shared.listed(baseline)]
    _check_outputs([*paths, model], out, report)
    others: dict[str, Result | NotApplicable] = {}
    with progress(quiet) as monitor:
        monitor("Reading")
        named = shared.listed(params) or None
        request = api.request_of(
            paths, options, named, model=model, baselines=tuple(baselines), **_grid(context.params)
        )
        study = study_of(request)
        result = study.discover(monitor)
        for name in baselines:
            try:
                others[name] = study.run_baseline(name, monitor)
            except NotApplicable as why:
                others[name] = why
    _present(result, others, as_json, quiet, out, report, eliminate, verbose)
    if result.failed_plugins and not has_found(result):  # then there is no answer
        raise PluginError(
            f"There is no answer, since a plugin failed: {listing(result.failed_plugins)}."
        )


def verify(
    context: Context,
    paths: Paths,
    law: Annotated[list[str], _text("EXPR", "The formula, as in 'p^2/m + k*q^2'. Repeatable.")],
    rate: Annotated[
        list[str] | None,
        _text("EXPR", "Its rate of change, for a balance law. One for each --law."),
    ] = None,
    params: Params = None,
    columns: Columns = None,
    inputs: Inputs = None,
    time: Time = None,
    group: Group = None,
    model: ModelFile = None,
    fail_above: Annotated[
        float | None, _text("DRIFT", "Exit with 3 if any run drifts more than this.")
    ] = None,
    eliminate: Eliminate = False,
    report: Report = None,
    out: Out = None,
    as_json: shared.Json = False,
    between: Between = None,
    derive: Derive = False,
    angles: Angles = None,
    degrees: Degrees = None,
    field: IsField = False,
    dims: Dims = None,
    dx: Spacing = None,
    dt: TimeStep = None,
    walls: Walls = None,
    array: Named = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    delimiter: Delimiter = None,
    dates: Dates = None,
    layout: Layout = None,
    missing: Missing = None,
    reader: Reader = None,
    noise: Noise = None,
    tolerance: Tolerance = 1e-6,
    preset: shared.Preset = "default",
    assignments: shared.Set = None,
    quiet: shared.Quiet = False,
) -> None:
    """Give a formula of your own the same verdict."""
    from ngcg import api
    from ngcg.cli.console import err, progress
    from ngcg.drift_limit import DriftLimit

    options: dict[str, Any] = _keywords(context.params) | _grid(context.params) | {"model": model}
    _check_outputs([*paths, model], out, report)
    limit = None if fail_above is None else DriftLimit(fail_above)
    with progress(quiet) as monitor:
        result = api.verify(
            paths, law, rate=rate, params=shared.listed(params) or None, progress=monitor, **options
        )
    _present(result, {}, as_json, quiet, out, report, eliminate)
    if limit and (failures := limit.failures(result)):
        for failure in failures:
            err.print(f"Failed: {printable(failure)}", soft_wrap=True)
        raise Exit(DRIFTED)


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    """The flags that the Python interface takes under the same names."""
    from ngcg.api import Options

    keywords = {key: value for key, value in given.items() if key in Options.__annotations__}
    lists = {key: shared.listed(given[key]) for key in ("columns", "inputs", "angles", "degrees")}
    return keywords | lists | {"options": parse_assignments(given["assignments"] or ())}


def _grid(given: dict[str, Any]) -> dict[str, Any]:
    """The flags that describe a field. One spacing is a number, as a source expects."""
    keywords = {key: given[key] for key in ("field", "dims", "dx", "dt", "walls")}
    with suppress(TypeError, ValueError):
        keywords["dx"] = float(keywords["dx"])
    return keywords


def _check_outputs(sources: list[str | None], *outputs: Path | None) -> None:
    taken = {Path(source).resolve() for source in sources if source}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(
                f"Writing {path} would replace an input or output. Choose another name."
            )
        taken.add(path.resolve())


def _present(
    result: Result,
    baselines: dict[str, Result | NotApplicable],
    as_json: bool,
    quiet: bool,
    out: Path | None,
    report: Path | None,
    eliminate: bool,
    verbose: bool = False,
) -> None:
    import json

    from ngcg.cli import console
    from ngcg.report.terminal import render

    stored = result.to_json()
    elimination = result.eliminate() if eliminate else None
    if elimination is not None:
        stored["elimination"] = elimination.to_json()
    if baselines:
        stored["baselines"] = {
            name: {"not_applicable": str(r)} if isinstance(r, NotApplicable) else r.to_json()
            for name, r in baselines.items()
        }
    for warning in () if quiet else result.warnings:
        console.warn(warning)
    if as_json:
        console.print_json(stored)
    else:
        console.out.print(render(result, verbose))
        if elimination is not None:
            console.out.print(f"\n{elimination}", soft_wrap=True)
        for name, other in baselines.items():
            console.out.print(
                f"\nBaseline {name}, by its own acceptance rule", style="bold underline"
            )
            console.out.print(
                f"Not applicable: {other}" if isinstance(other, NotApplicable) else render(other)
            )
    if out:
        write_text(out, json.dumps(stored, indent=1, allow_nan=False) + "\n")
    if report:
        result.report(report)
    for path in () if quiet else filter(None, (out, report)):
        console.err.print(f"Wrote {path}")
