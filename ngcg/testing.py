"""Checks for your own tests: `assert_conserved(runs, law)`, and `check_plugin(my_package)`."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, get_args

import numpy as np

from ngcg import api, pipeline, roles
from ngcg.candidate import Kind
from ngcg.data import Array, Columns, Dataset, Trajectories
from ngcg.drift_limit import DriftLimit
from ngcg.errors import InputError, NotApplicable
from ngcg.findings import has_found
from ngcg.formula import Expr, evaluate, gradient, symbol
from ngcg.laws import LawKind
from ngcg.registry import Registry
from ngcg.result import Result
from ngcg.settings import Settings
from ngcg.stats import measure, survey_of
from ngcg.systems import Fields, SimulateContext, probes
from ngcg.tables import conformance

__all__ = ["assert_conserved", "check_plugin", "example_context", "run_law"]

_HEAVY = ("numpy", "scipy", "sympy", "pandas", "torch", "matplotlib")
_CHECKED_TRAJECTORIES, _CHECKED_STEPS = 8, 60
_DIFFERENCE_STEP, _GRADIENT_ERROR = 1e-2, 0.02  # a float32 network can pass these
_ENGINE_BUDGET = 0.05  # enough for a target that is one of the inputs
_ENERGY = 4 * symbol("q") ** 2 + symbol("p") ** 2
_REGISTER = (
    "import importlib, sys; from ngcg.registry import Registry;"
    "Registry().register(importlib.import_module(sys.argv[1]), '');"
    "print('', *sys.modules)"
)


def assert_conserved(
    data: Any, law: str | Sequence[str], *, fail_above: float = 1e-6, **options: Any
) -> Result:
    """Raise AssertionError unless each formula drifts by at most `fail_above` on every run.

    `data` and `options` are those of `ngcg.verify`, whose result it returns. Runs in memory that
    hold NaN or infinity fail too: reading would leave those rows out, and so hide a blow-up.
    """
    __tracebackhide__ = True  # pytest then points at the caller
    limit = DriftLimit(fail_above)
    blown_up = AssertionError("The runs hold NaN or infinite values.")
    try:
        result = api.verify(data, law, **options)
    except InputError as error:
        if _is_finite(data):
            raise
        raise blown_up from error
    if not (result.is_field or _is_finite(data)):  # a field refuses any but those of its mask
        raise blown_up
    if failures := limit.failures(result):
        raise AssertionError("\n".join(failures))
    return result


def _is_finite(data: Any) -> bool:
    if isinstance(data, Mapping) or hasattr(data, "columns"):
        return all(_is_finite(data[name]) for name in getattr(data, "columns", data))
    if isinstance(data, list | tuple):
        return all(map(_is_finite, data))
    values = np.asarray(data.detach().cpu() if hasattr(data, "detach") else data)
    return values.dtype.kind != "f" or bool(np.isfinite(values).all())


def example_context() -> roles.SearchContext:
    """Small, exact data for tests: a spring in q and p that conserves 4*q**2 + p**2."""
    rng, times = np.random.default_rng(0), np.arange(_CHECKED_STEPS) * 0.05
    sizes, angles = rng.uniform(0.5, 1.5, (32, 1)), 2 * times + rng.uniform(0, 2 * np.pi, (32, 1))
    states = np.stack([sizes * np.sin(angles), 2 * sizes * np.cos(angles)], -1)
    data = Trajectories.stack(["q", "p"], states, times, canonical=[("q", "p")])
    train, validation = data.take(range(24)), data.take(range(24, 32))
    return roles.SearchContext(
        train=train, validation=validation, survey=survey_of(train), device="cpu"
    )


def run_law(kind: LawKind, data: Trajectories) -> Result:
    """Search `data` for one kind of law alone, at quick effort. The kind need not be installed."""
    return pipeline.discover(Dataset(data), Settings(effort="quick"), laws={"your_kind": kind})


def check_plugin(
    module: ModuleType,
    name: str | None = None,
    options: Mapping[str, Any] | None = None,
    samples: Sequence[str | os.PathLike[str]] = (),
) -> None:
    """Check each plugin that `module` registers, or only `name`. Raises AssertionError.

    `options` are keyed "plugin.option", as for `--set`; use them to keep a slow plugin short.
    `samples` are small files that a reader should read.
    """
    registry = Registry()
    registry.register(module, module.__name__)
    _require(bool(registry.entries), f"{module.__name__} registers no plugin")
    heavy = _heavy_imports(module.__name__)
    _require(not heavy, f"registering {module.__name__} imports {heavy}: leave that to the factory")
    given = registry.checked(options or {})
    for entry in registry.entries if name is None else [registry.get(None, name)]:
        reads_models = bool(entry.plugin and entry.plugin.reads_models)
        checks = _CHECKS | {"reader": partial(_reader, [*map(Path, samples)], reads_models)}
        try:
            runs = [
                checks[entry.kind](registry.create(entry.kind, entry.name, given)) for _ in "12"
            ]
            _require(_same(*runs), "two runs with one seed differ: draw only from the context")
        except AssertionError as error:
            raise AssertionError(f"The {entry.kind} {entry.name!r}: {error}.") from error


def _system(system: Any) -> Any:
    def simulate(seed: int) -> Any:
        rng = np.random.default_rng(seed)
        data = system.simulate(
            SimulateContext(count=_CHECKED_TRAJECTORIES, steps=_CHECKED_STEPS, rng=rng)
        )
        _require(isinstance(data, Trajectories | Fields), "it must return Trajectories or Fields")
        return data

    data = simulate(0)
    _require(
        data.count == _CHECKED_TRAJECTORIES,
        f"it made {data.count} trajectories when asked for {_CHECKED_TRAJECTORIES}",
    )
    if isinstance(data, Fields):
        shaped = data.values.ndim == 3 and data.values.shape[1] == len(data.times) == _CHECKED_STEPS
        _require(shaped and data.dx > 0, "its values must be (trajectory, step, x), with dx > 0")
        states, gaps = data.values, np.diff(data.times)
    else:
        _require(
            data.lengths.max() <= _CHECKED_STEPS,
            f"a trajectory has over the {_CHECKED_STEPS} steps asked for",
        )
        paired = {name for pair in data.canonical for name in pair}
        _require(paired <= set(data.names), "its canonical pairs must name its variables")
        states, gaps = data.states, np.delete(np.diff(data.times), data.starts[1:-1] - 1)
    _require(np.isfinite(states).all(), "its states are not all finite")
    _require((gaps > 0).all(), "time must rise within each trajectory")
    _require(not _same(vars(data), vars(simulate(1))), "another seed gives the same data")
    laws = probes.known_probes(system.laws, data)
    for law, probe in zip(system.laws, laws, strict=True):
        fault = f"{law} is not conserved, or is an identity (drift {probe.drift:.1e})"
        _require(probe.drift <= probes.CLEAN_DRIFT, fault)
    _require(probes.rank(laws, probes.CLEAN_APART) == len(laws), "its laws are not independent")
    if known := getattr(system, "balance_laws", {}):
        for law, probe in zip(known, probes.known_budgets(known, data), strict=True):
            fault = f"{law} does not change at its stated rate (drift {probe.drift:.1e})"
            _require(probe.drift <= probes.CLEAN_BUDGET_DRIFT, fault)
    return vars(data)


def _learner(learner: Any) -> Any:
    context = example_context()
    learned = _untouched(learner.learn, context)
    _require(isinstance(learned, roles.Learned), "learn must return Learned")
    data, seen = context.validation, []
    for invariant in learned.invariants:
        columns = data.columns()
        values, gradients = invariant.values(columns), invariant.gradient(columns)
        _require(np.shape(values) == data.times.shape, "values must be (row,)")
        _require(np.shape(gradients) == data.states.shape, "gradient must be (row, variable)")
        _require(np.isfinite(values).all(), "its values are not all finite")
        for name, slope in zip(data.names, gradients.T, strict=True):
            up, down = (
                columns | {name: columns[name] + step}
                for step in (_DIFFERENCE_STEP, -_DIFFERENCE_STEP)
            )
            error = (invariant.values(up) - invariant.values(down)) / (2 * _DIFFERENCE_STEP) - slope
            right = np.linalg.norm(error) <= _GRADIENT_ERROR * np.linalg.norm(gradients)
            _require(right, f"gradient is not the slope of values in {name}")
        seen.append(values)
    return seen, dict(learned.metrics)


class _Energy:
    def values(self, columns: Columns) -> Array:
        return evaluate(_ENERGY, columns)

    def gradient(self, columns: Columns) -> Array:
        return gradient(_ENERGY, columns, ["q", "p"])


def _extractor(extractor: Any) -> Any:
    stage = getattr(extractor, "stage", roles.Stage.LIBRARIES)
    _require(stage in list(roles.Stage), "its stage must be one of ngcg.roles.Stage")
    context = replace(example_context(), invariants=(_Energy(),))
    offers = _untouched(lambda given: list(extractor.extract(given)), context)
    return [_formulas(_terms_of(offer)) for offer in offers]


def _terms_of(offer: Any) -> Any:
    if isinstance(offer, roles.Notation):
        offer = offer.expr
    if isinstance(offer, roles.RateLibrary):
        return [*offer.losses, *offer.sources]
    return offer.terms if isinstance(offer, roles.Library | roles.Family) else [offer]


def _verifier(verifier: Any) -> Any:
    example, verdicts = example_context(), []
    data = example.validation
    for candidate in (_ENERGY, symbol("q")):
        context = roles.VerifyContext(
            evidence=measure(candidate, data, example.survey),
            data=data,
            values=evaluate(candidate, data.columns()),
        )
        verdict = _untouched(verifier.verify, context)
        known = isinstance(verdict, roles.Verdict) and verdict.kind in get_args(Kind)
        _require(known, f"verify must return a Verdict of a kind in {get_args(Kind)}")
        _require(verdict.kind == "laws" or verdict.reason, "an objection needs a reason")
        verdicts.append(verdict)
    _require(verdicts[0].kind == "laws", f"it objects to an exact law: {verdicts[0].reason}")
    return verdicts


def _law(kind: Any) -> Any:
    _require(isinstance(kind, LawKind), "its factory must make a LawKind")
    springs = example_context().train
    steps = np.random.default_rng(0).normal(size=springs.states.shape)
    walks = replace(springs, states=springs.centred(steps.cumsum(0)), canonical=())
    results = [run_law(deepcopy(kind), data) for data in (springs, walks)]
    for result in results:
        _require(not result.failed_plugins, " ".join(result.warnings).rstrip("."))
        stored = result.to_json()
        _require(Result.from_json(stored).to_json() == stored, "its result does not load whole")
    _require(not has_found(results[1]), "it finds a law in random walks")
    return [[str(formula) for _, formula in result.entries()] for result in results]


def _baseline(baseline: Any) -> Any:
    try:
        claims = _untouched(baseline.run, example_context())
    except NotApplicable as reason:
        _require(str(reason), "NotApplicable needs a reason")
        return str(reason)
    _require(isinstance(claims, roles.Claims), "run must return Claims")
    misses = [formula for formula, _ in claims.rejected]
    return _formulas(claims.laws), _formulas(misses), dict(claims.metrics)


def _engine(engine: Any) -> Any:
    obstacle = engine.obstacle() if hasattr(engine, "obstacle") else None
    if obstacle is not None:
        _require(isinstance(obstacle, str) and obstacle, "obstacle must return a reason or None")
        return obstacle
    context = example_context()
    states = context.train.states[:: _CHECKED_STEPS // 4]
    inputs, target = states.copy(), states[:, 0].copy()
    formulas = _formulas(engine.search(inputs, target, ["q", "p"], context, _ENGINE_BUDGET))
    _require(_same([inputs, target], [states, states[:, 0]]), "it changed its inputs")
    columns = dict(zip("qp", states.T, strict=True))
    with np.errstate(all="ignore"):
        errors = [np.std(evaluate(formula, columns) - target) for formula in formulas]
    _require(any(error < 0.01 * target.std() for error in errors), "it cannot fit the target q")
    return formulas


def _source(source: Any) -> None:
    from ngcg.studies import Request, Settings, Study
    from ngcg.tables import ReadOptions

    study = source.study(Request(example_context().train.states, ReadOptions(), Settings()))
    if getattr(source, "general", False):
        _require(isinstance(study, Study | None), "study must return a Study or None")
    else:
        _require(study is None, "it takes a plain array, which is for the source of tables")


def _reader(samples: Sequence[Path], reads_models: bool, reader: Any) -> None:
    fault = next(conformance.faults(reader, samples, reads_models), "")
    _require(not fault, fault)


_CHECKS: dict[str, Callable[[Any], Any]] = {
    "system": _system,
    "learner": _learner,
    "extractor": _extractor,
    "verifier": _verifier,
    "baseline": _baseline,
    "law": _law,
    "engine": _engine,
    "source": _source,
}


def _formulas(offered: Iterable[Any]) -> list[Expr]:
    formulas = list(offered)
    for formula in formulas:
        _require(isinstance(formula, Expr), f"it gave a {type(formula).__name__} for a formula")
        _require(formula.symbols <= {"q", "p"}, f"{formula} has symbols that the data lacks")
    return formulas


def _untouched(method: Callable[[Any], Any], context: Any) -> Any:
    def inputs() -> list[Any]:
        held = [vars(context).get(key) for key in ("train", "validation", "survey", "data")]
        return [asdict(one) for one in held if one] + [deepcopy(vars(context).get("values"))]

    before = inputs()
    answer = method(context)
    _require(_same(before, inputs()), "it changed its inputs")
    return answer


def _same(first: Any, second: Any) -> bool:
    try:
        np.testing.assert_equal(first, second)
    except AssertionError:
        return False
    return True


@cache
def _heavy_imports(module: str) -> str:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-c", _REGISTER, module]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    _require(not done.returncode, f"{module} fails to load in a new process: {done.stderr[-300:]}")
    return ", ".join(name for name in _HEAVY if name in done.stdout.split())


def _require(holds: object, fault: str) -> None:
    if not holds:
        raise AssertionError(fault)
