"""What each curve-fit rule earns: the false candidates that only it rejects, and the true ones.

    python benchmarks/curve_fit_rules.py FOLDER [GROUP...] [--sets 25] [--first 0] [--show]

The search runs once on each data set of calibration.py. Every candidate that reaches the curve-fit
verifier is stored in FOLDER, with its drifts on fresh and on wider noise-free trajectories. Later
runs only replay the rules on what is stored. A replay cannot show where the search would have gone
after another verdict, so confirm a change with calibration.py.

The files are pickles: name only a folder that you filled yourself.
"""

from __future__ import annotations

import argparse
import pickle
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from unittest import mock

import numpy as np
from calibration import GROUPS, SOLVER_ERROR, Draw, drawn, drifts_of, faults
from random_data import RandomSystem
from threadpoolctl import threadpool_limits

from ngcg.data import Array, Dataset, Trajectories
from ngcg.formula import Expr, gradient, parse
from ngcg.pipeline import discover
from ngcg.precision import EXACT_DRIFT
from ngcg.roles import Verdict, VerifyContext
from ngcg.settings import Settings
from ngcg_plugins.verifiers.curve_fits.verifier import RULES, CurveFitVerifier
from ngcg_plugins.verifiers.drift import DriftVerifier

POINTS = 200  # states at which gradients are compared


@dataclass(frozen=True)
class Case:
    """truth: true, false or neither. near, far: its median drift on fresh and on wider runs."""

    label: str
    context: VerifyContext
    verdict: str
    truth: str
    near: float
    far: float

    def __str__(self) -> str:
        candidate = self.context.candidate
        assert candidate
        rate = "" if candidate.rate is None else f" at the rate {candidate.rate}"
        figures = f"drift {self.near:.2g}, wider {self.far:.2g}"
        return f"{self.truth}: {self.label}: {self.verdict} {candidate.expr}{rate}: {figures}"


@contextmanager
def recording() -> Iterator[dict[object, VerifyContext]]:
    """Yields what the search asks the curve-fit verifier, each question once."""
    asked: dict[object, VerifyContext] = {}
    preview = CurveFitVerifier.preview

    def recorded(verifier: CurveFitVerifier, context: VerifyContext) -> Verdict:
        if candidate := context.candidate:
            asked.setdefault((candidate.expr, candidate.rate, candidate.known), context)
        return preview(verifier, context)

    with mock.patch.object(CurveFitVerifier, "preview", recorded):
        yield asked


def labelled(context: VerifyContext, draw: Draw) -> Case:
    """False is as in calibration.py. A fit that is merely slow, or padded, is neither."""
    candidate = context.candidate
    assert candidate
    verdict = DriftVerifier().screen(context.evidence, context.tolerance).kind
    name = verdict if candidate.rate is None else "balance_laws"

    def drifts(data: Trajectories) -> Array:
        return drifts_of(candidate.expr, candidate.rate, data)

    near, far = (float(np.median(drifts(data))) for data in (draw.fresh, draw.wide))
    truth = "neither"
    if faults(name, candidate.expr, *map(drifts, draw.tests(name)), draw.noisy):
        truth = "false"
    elif far < SOLVER_ERROR or has_true_terms(candidate.terms, draw.system):
        truth = "true"
    return Case(draw.label, context, name, truth, near, far)


def has_true_terms(terms: Sequence[Expr], system: RandomSystem) -> bool:
    """Whether some sum that needs all of them is a function of the system's known quantities."""
    names = list(system.names)
    points = dict(zip(names, system.starts(POINTS, np.random.default_rng(0), True), strict=True))
    if not (known := [parse(text, names) for text in (*system.laws, *system.balances)]):
        return False
    own, spanned = (np.stack([gradient(e, points, names) for e in es], -1) for es in (terms, known))
    if not np.isfinite(own).all():
        return False
    own /= np.sqrt((own**2).sum((0, 1)))
    beyond = np.concatenate(own - spanned @ np.linalg.pinv(spanned) @ own)
    _, sizes, sums = np.linalg.svd(beyond, full_matrices=False)
    return bool((np.linalg.norm(sums[sizes < EXACT_DRIFT], axis=0) > SOLVER_ERROR).all())


def stored(folder: Path, group: str, seed: int, effort: str) -> list[Case]:
    path = folder / f"{group} {seed} {effort}.pickle"
    if not path.exists():
        draw = drawn(group, seed)
        with recording() as asked:
            discover(Dataset(draw.seen), Settings(effort=effort))
        path.write_bytes(pickle.dumps([vars(labelled(one, draw)) for one in asked.values()]))
    cases = pickle.loads(path.read_bytes())  # noqa: S301 (this script wrote it)
    return [Case(**fields) for fields in cases]


def objections(case: Case) -> list[str]:
    """The names of all the rules that reject it."""
    return [rule.__name__ for rule in RULES if CurveFitVerifier([rule]).verify(case.context).flaw]


def print_table(replayed: Sequence[tuple[str, list[str]]]) -> None:
    """`replayed` has each candidate's truth and objections."""
    print("| Rule | False rejected | By it alone | True rejected | By it alone |")
    print("|---" + "|--:" * 4 + "|")
    for name in (rule.__name__ for rule in RULES):
        rejected = Counter(truth for truth, names in replayed if name in names)
        alone = Counter(truth for truth, names in replayed if names == [name])
        counts = (rejected["false"], alone["false"], rejected["true"], alone["true"])
        print(f"| `{name}` | " + " | ".join(map(str, counts)) + " |")
    total = Counter(truth for truth, _ in replayed)
    rejected = Counter(truth for truth, names in replayed if names)
    for truth in ("false", "true", "neither"):
        print(f"\n{truth}: {rejected[truth]} of {total[truth]} rejected", end="")
    print()


@np.errstate(all="ignore")
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("groups", nargs="*", default=list(GROUPS))
    parser.add_argument("--sets", type=int, default=25, help="in each group")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--effort", default="quick")
    parser.add_argument("--show", action="store_true", help="print each candidate judged wrongly")
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    replayed = []
    with threadpool_limits(1):
        for seed, group in product(range(args.first, args.first + args.sets), args.groups):
            for case in stored(args.folder, group, seed, args.effort):
                replayed.append((case.truth, names := objections(case)))
                if args.show and case.truth == ("true" if names else "false"):
                    print(case, *names, flush=True)
    print_table(replayed)


if __name__ == "__main__":
    main()
