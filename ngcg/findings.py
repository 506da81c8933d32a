"""The answer, and its stored form."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import partial
from typing import Any, Self, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from ngcg.data import Array, Label, Trajectories
from ngcg.errors import InputError
from ngcg.files import write_text
from ngcg.formula import Expr, evaluate, number, parse, to_latex, to_sympy
from ngcg.motion import Motion, Stretch
from ngcg.sections import APPROXIMATE, LAWS, RELATIONS, STANDING, VERDICTS, Section, qualified
from ngcg.stats.change import Shape
from ngcg.stats.quantities import Quantity, values_of

SCHEMA = 1
LONGEST_STORED = 10**7  # characters: the energy of 150 atoms in a periodic box, pair by pair

_UNSTORED = {"stored": False}
_IF_SET = {"optional": True}  # the JSON has no key for it while it is None
_FIELDS = (*VERDICTS, *(section.key for section in STANDING))

Converter = Callable[[Any], Any]  # to an array, or a tensor
_floats = partial(np.asarray, dtype=float)


class Worst(TypedDict):
    """The `trajectory` that drifts most, by its label, and the `time` of its largest change.

    at_least: the part of its `drift` that noise cannot explain. shape: None if there is no such
    part. change: in the formula's units. terms: each one's share of that, where the data shows it.
    exceptions: the few runs that drift far more than all the others, if any do.
    """

    trajectory: Label
    drift: float
    at_least: float
    time: float
    shape: Shape | None
    change: float
    terms: dict[str, float]
    exceptions: list[Label]


@dataclass(frozen=True, kw_only=True)
class Formula:
    """A formula with its evidence from held-out data. A figure that is undefined is None.

    expression: exactly what was verified. display: the same, to the digits that the data supports,
    and with sums over particles kept short. name: such as "energy", where its structure shows it.
    reason: the verdict in words. trend: mean change over a trajectory, as a share of the scale that
    `reason` names. uncertainties: term -> standard error of its coefficient.
    coefficients, coefficient_values: for a family, the symbols fitted to each trajectory and their
    values, one for each trajectory of the data.
    proof: "proved", "disproved" or "undecided" in a model; None without one. assumptions: what the
    proof needs. follows_from: in a reaction network, "stoichiometry" or "kinetics".
    broken_by: what changes it in such a network, each as {"kind", "id", "name", "change"}. The
    change is for one turnover of a "reaction", and for a unit of time by a "rate rule" or "time".
    rate, rate_display, rate_uncertainties: d(expression)/dt, if that is not claimed to be 0. The
    figures are then those of the series that its kind of law makes of the two.
    restates: the expressions under `approximate` that are the same quantity, and that people are
    not shown again. verdict: in a list that is named for a kind of law, how strong the claim is.
    value: a relation's, if it has one on all trajectories, to the digits that its scatter leaves.
    worst: of all the runs, those that the search saw too.
    """

    expression: str
    display: str
    drift: float | None
    drift_bound: float | None
    constancy: float | None
    diversity: float | None
    complexity: int
    found_by: str
    reason: str = ""
    name: str | None = None
    trend: float | None = None
    worst: Worst | None = None
    uncertainties: Mapping[str, float] = field(default_factory=dict)
    coefficients: tuple[str, ...] = ()
    coefficient_values: Mapping[str, list[float | None]] = field(default_factory=dict)
    proof: str | None = None
    assumptions: tuple[str, ...] = ()
    follows_from: str | None = None
    broken_by: tuple[Mapping[str, str], ...] | None = field(default=None, metadata=_IF_SET)
    rate: str | None = field(default=None, metadata=_IF_SET)
    rate_display: str | None = field(default=None, metadata=_IF_SET)
    rate_uncertainties: Mapping[str, float] | None = field(default=None, metadata=_IF_SET)
    restates: tuple[str, ...] = ()
    verdict: str | None = field(default=None, metadata=_IF_SET)
    value: float | None = field(default=None, metadata=_IF_SET)
    rate_tree: Expr | None = field(default=None, repr=False, compare=False, metadata=_UNSTORED)
    constants: Mapping[str, float] = field(default_factory=dict, repr=False, metadata=_UNSTORED)
    tree: Expr = field(repr=False, compare=False, metadata=_UNSTORED)
    variables: tuple[str, ...] = field(repr=False, metadata=_UNSTORED)
    # Typesetting changes between versions, and a loaded result must save as it was stored.
    stored_latex: str = field(default="", repr=False, compare=False, metadata=_UNSTORED)

    def sympy(self) -> Any:
        return to_sympy(self.tree)

    def latex(self) -> str:
        return to_latex(self.tree)

    def __call__(self, states: ArrayLike, /, **params: ArrayLike) -> Array:
        """Values on `states` (..., variable). A parameter is a number, or one per leading index.

        A model's constants have their own values, unless others are passed.
        """
        return evaluate(self.tree, self._columns(states, params))

    def torch(self) -> Callable[..., Any]:
        """A differentiable function of tensors, to call as the formula itself is called."""
        from ngcg.formula.tensors import as_tensor, evaluate_tensors

        def function(states: Any, /, **params: Any) -> Any:
            states = as_tensor(states)
            columns = self._columns(states, params, partial(as_tensor, like=states))
            return evaluate_tensors(self.tree, columns)

        return function

    def _columns(
        self, states: Any, params: Mapping[str, Any], converted: Converter = _floats
    ) -> dict[str, Any]:
        columns = columns_of(self.variables, states, {**self.constants, **params}, converted)
        if missing := sorted(self.tree.symbols - set(columns)):
            raise InputError(f"The formula needs {', '.join(missing)}. Pass {missing[0]}=...")
        return columns

    def rate_formula(self) -> Formula:
        """The rate, to call or export as any formula. It has no figures of its own."""
        tree = self.rate_tree or number(0)
        return Formula(
            expression=self.rate or "0", display=self.rate_display or "0", drift=None,
            drift_bound=None, constancy=None, diversity=None, complexity=tree.complexity,
            found_by=self.found_by, uncertainties=self.rate_uncertainties or {}, tree=tree,
            variables=self.variables, constants=self.constants,
        )  # fmt: skip

    def __str__(self) -> str:
        return f"d/dt ({self.display}) = {self.rate_display}" if self.rate else self.display

    def _repr_latex_(self) -> str:
        if not self.rate:
            return f"${self._displayed_latex()}$"
        left, right = self._displayed_latex(), self.rate_formula()._displayed_latex()
        return rf"$\frac{{d}}{{dt}}\left({left}\right) = {right}$"

    def _displayed_latex(self) -> str:
        try:
            return to_latex(parse(self.display, self.tree.symbols))
        except InputError:  # it is written with sums over particles
            return rf"\text{{{self.display}}}"

    def to_json(self) -> dict[str, Any]:
        latex = self.stored_latex or self.latex()
        return {"expression": self.expression, "latex": latex, **_stored(self)}


Entry = tuple[str, Formula]  # the key of a list, and a formula in it


def series_name(expr: Expr, rate: Expr | None) -> str:
    """The input of `Findings.held_out` that holds a formula's series. No column has this name."""
    return f"series of {expr} at the rate {rate}"


def value_name(expr: Expr) -> str:
    """The input that holds a formula's value, where the other columns do not give it."""
    return f"value of {expr}"


@dataclass(frozen=True, eq=False)
class Picture:
    """(up, across) `values` to show beside a formula. Each side is a label and its coordinates."""

    title: str
    values: Array
    across: tuple[str, Array]
    up: tuple[str, Array]


@dataclass(frozen=True)
class LearnedQuantity:
    """A network or a curve fit that stands in for a conserved quantity. Call it as a Formula."""

    invariant: Quantity
    variables: tuple[str, ...]
    parameters: tuple[str, ...]
    drift: float

    def __call__(self, states: ArrayLike, /, **params: ArrayLike) -> Array:
        if missing := [name for name in self.parameters if name not in params]:
            raise InputError(f"The quantity needs {', '.join(missing)}. Pass {missing[0]}=...")
        columns = columns_of(self.variables, states, params)
        shape = np.shape(states)[:-1]
        flat = {name: np.broadcast_to(column, shape).ravel() for name, column in columns.items()}
        return values_of(self.invariant, flat).reshape(shape)


@dataclass(frozen=True, kw_only=True, repr=False)
class Findings:
    """What a run found. Only `laws` is a claim of conservation.

    symbols: symbol -> column header. inputs: the symbols that are recorded forces or feeds.
    constants: the values of a model's fixed parameters that the formulas use. other_names: the
    model's names that are not in `symbols`. linear_complete: whether it is proved that every linear
    law of the model follows from those listed. Both are None without a model.
    reading: how the data was read, a sentence each. notation: what the symbols of sums stand for.
    noise: variable -> {"noise", "rounding"}, in its own units. pareto: the candidates that no
    simpler one beats, as {"expression", "complexity", "drift", "constancy"}.
    sections: the lists that kinds of law bring. other_lists: those that have no field here, by key.
    incomplete: why the result is `partial`. failed_plugins: those that broke.
    extras: what else is stored beside the findings, such as an "elimination".
    equations: those of motion, if laws were read off them. unexplained_motion: the share that they
    leave on unseen rows. stretches: where they hold, as (run, first time, last time).
    is_field: the formulas are densities. integrated_over: what follows one in its integral.
    `learned` (one for each of `unexplained`) is not stored. Nor are those for plots: `held_out`,
    `motion`, `run_names`, and `pictures`, which are by a formula's expression.
    """

    symbols: Mapping[str, str]
    variables: tuple[str, ...]
    parameters: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    constants: Mapping[str, float] = field(default_factory=dict)
    other_names: tuple[str, ...] | None = field(default=None, metadata=_IF_SET)
    linear_complete: bool | None = field(default=None, metadata=_IF_SET)
    laws: tuple[Formula, ...] = ()
    balance_laws: tuple[Formula, ...] = ()
    approximate: tuple[Formula, ...] = ()
    relations: tuple[Formula, ...] = ()
    families: tuple[Formula, ...] = ()
    rejected: tuple[Formula, ...] = ()
    unexplained: int = 0
    equations: tuple[str, ...] = ()
    unexplained_motion: float | None = None
    stretches: tuple[Stretch, ...] = ()
    method: str = "ngcg"
    partial: bool = False
    incomplete: tuple[str, ...] = ()
    failed_plugins: tuple[str, ...] = ()
    is_field: bool = False
    integrated_over: str | None = field(default=None, metadata=_IF_SET)
    reading: tuple[str, ...] = ()
    notation: tuple[str, ...] = ()
    held_out_by: str = ""
    noise: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    searched: tuple[str, ...] = ()
    not_searched: tuple[str, ...] = ()
    pareto: tuple[Mapping[str, Any], ...] = ()
    warnings: tuple[str, ...] = ()
    metrics: Mapping[str, float] = field(default_factory=dict)
    engine: str | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    versions: Mapping[str, str] = field(default_factory=dict)
    timings: Mapping[str, float] = field(default_factory=dict)
    sections: tuple[Section, ...] = ()
    other_lists: Mapping[str, tuple[Formula, ...]] = field(default_factory=dict, metadata=_UNSTORED)
    extras: Mapping[str, Any] = field(default_factory=dict, metadata=_UNSTORED)
    learned: tuple[LearnedQuantity, ...] = field(default=(), compare=False, metadata=_UNSTORED)
    held_out: Trajectories | None = field(default=None, compare=False, metadata=_UNSTORED)
    motion: Motion | None = field(default=None, compare=False, metadata=_UNSTORED)
    run_names: Sequence[Label] = field(default=(), compare=False, metadata=_UNSTORED)
    pictures: Mapping[str, Sequence[Picture]] = field(
        default_factory=dict, compare=False, metadata=_UNSTORED
    )

    def formulas(self, key: str) -> tuple[Formula, ...]:
        """The list that the JSON has under `key`, whichever plugin made it."""
        return getattr(self, key) if key in _FIELDS else self.other_lists.get(key, ())

    def entries(self) -> list[Entry]:
        """Every formula, with the key of its list. The strongest claims come first."""
        keys = [*(section.key for section in _every_section(self)), "rejected"]
        return [(key, formula) for key in keys for formula in self.formulas(key)]

    def with_entries(self, entries: Iterable[Entry]) -> Self:
        """With these formulas in place of its own."""
        lists: dict[str, Any] = dict.fromkeys([*_FIELDS, *(one.key for one in self.sections)], ())
        for key, formula in entries:
            lists[key] += (formula,)
        own = {key: lists.pop(key) for key in _FIELDS}
        return replace(self, **own, other_lists=lists)

    def as_shown(self) -> Self:
        """Without the approximate laws that another formula restates, so that each is seen once."""
        restated = {text for _, law in self.entries() for text in law.restates}
        kept = tuple(one for one in self.approximate if one.expression not in restated)
        return replace(self, approximate=kept)

    def to_json(self) -> dict[str, Any]:
        """Plain data that is strict JSON."""
        return {"schema": SCHEMA, **_stored(self), **_plain({**self.other_lists, **self.extras})}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """It needs none of the plugins that made the result, and loses no key."""

        def formula(entry: Mapping[str, Any]) -> Formula:
            symbols = {*stored["symbols"], *entry["coefficients"]}
            return Formula(
                **_restored(Formula, entry),
                tree=parse(entry["expression"], symbols, LONGEST_STORED),
                rate_tree=parse(entry["rate"], symbols) if entry.get("rate") else None,
                variables=tuple(stored["variables"]),
                constants=stored.get("constants", {}),
                stored_latex=entry.get("latex", ""),
            )

        sections = tuple(Section(**_restored(Section, one)) for one in stored.get("sections", ()))
        keys = dict.fromkeys([*_FIELDS, *(section.key for section in sections)])
        lists = {key: stored[key] if key in VERDICTS else stored.get(key, ()) for key in keys}
        restored: dict[str, Any] = _restored(cls, stored) | {"sections": sections}
        restored["stretches"] = tuple(map(tuple, restored.get("stretches", ())))
        extras = {key: stored[key] for key in stored if key not in ("schema", *restored, *keys)}
        entries = [(key, formula(entry)) for key in keys for entry in lists[key]]
        return cls(**restored, extras=extras).with_entries(entries)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(path, json.dumps(self.to_json(), indent=1, allow_nan=False) + "\n")


def headed(result: Findings) -> dict[Section, list[Formula]]:
    """The accepted formulas under their headings, which say so where a claim is weaker."""
    groups: dict[Section, list[Formula]] = {}
    for section in _every_section(result):
        for formula in result.formulas(section.key):
            groups.setdefault(qualified(section, formula.verdict), []).append(formula)
    return groups


def element_of(result: Findings) -> str:
    """What follows a density in its integral; empty if the formulas are no densities."""
    return (result.integrated_over or "dx") if result.is_field else ""


def stated(formula: Formula, result: Findings) -> str:
    """As people read it: with its rate, and as an integral if it is a density."""
    if not (element := element_of(result)):
        return str(formula)
    total = f"∫ ({formula.display}) {element}"
    return f"d/dt {total} = ∫ ({formula.rate_display}) {element}" if formula.rate else total


def has_found(result: Findings) -> bool:
    """Whether it lists a formula that is more than a relation."""
    return any(section != RELATIONS for section in headed(result))


def _every_section(result: Findings) -> list[Section]:
    kinds = {section.key: section for section in (*STANDING, *result.sections)}
    return [LAWS, *kinds.values(), APPROXIMATE, RELATIONS]


def check_section(section: Section) -> None:
    """A kind's list may not take the key of anything else in a result."""
    taken = {"schema", *(f.name for f in fields(Findings))} - {one.key for one in STANDING}
    if section.key in taken or not section.key.isidentifier():
        raise ValueError(f"{section.key!r} cannot be the key of its list")


def columns_of(
    variables: Sequence[str], states: Any, params: Mapping[str, Any], converted: Converter = _floats
) -> dict[str, Any]:
    """Each variable of (..., variable) states, and each parameter along their leading axes."""
    array = converted(states)
    if tuple(array.shape[-1:]) != (len(variables),):
        raise InputError(
            f"The states have shape {tuple(array.shape)}. Their last axis must hold "
            f"{', '.join(variables)}."
        )
    columns = {name: array[..., place] for place, name in enumerate(variables)}
    for name, value in params.items():
        column = converted(value)
        columns[name] = column.reshape((*column.shape, *(1,) * (array.ndim - 1 - column.ndim)))
    return columns


def _stored(record: Any) -> dict[str, Any]:
    kept = [f for f in fields(record) if f.metadata.get("stored", True)]
    values = [(f, getattr(record, f.name)) for f in kept]
    return {f.name: _plain(v) for f, v in values if v is not None or "optional" not in f.metadata}


def _restored(kind: Any, stored: Mapping[str, Any]) -> dict[str, Any]:
    kept = [f.name for f in fields(kind) if f.name in stored and f.metadata.get("stored", True)]
    return {k: tuple(stored[k]) if isinstance(stored[k], list) else stored[k] for k in kept}


def _plain(value: Any) -> Any:
    if isinstance(value, Formula):
        return value.to_json()
    if isinstance(value, Section):
        return asdict(value)
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
