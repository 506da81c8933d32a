"""Each curve-fit rule rejects something that the drift verifier and all the other rules accept."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pytest
from flows import flow, noisy, sample, simulate, with_states

from ngcg.data import Dataset, Trajectories
from ngcg.formula import parse
from ngcg.laws import Candidate
from ngcg.settings import Settings
from ngcg.stats import survey_of
from ngcg.verdict import Panel, hold_out
from ngcg_plugins.laws.balance import BalanceLaws
from ngcg_plugins.laws.conserved import ConservedQuantities
from ngcg_plugins.verifiers.curve_fits.verifier import RULES, CurveFitVerifier
from ngcg_plugins.verifiers.drift import DriftVerifier


def tried(data, text, rate=None, known=(), rules=RULES):
    """The candidate as the search would try it, with each coefficient that is not whole fitted."""
    expr = parse(text, data.names)
    errors = {term: abs(weight) / 100 for weight, term in expr.terms() if not weight.is_integer()}
    candidate = Candidate(expr, "", "inexact", errors, rate and parse(rate, data.names))
    panel = Panel({"drift": DriftVerifier, "curve_fits": lambda: CurveFitVerifier(rules)})
    screen = hold_out(Dataset(data), survey_of(data), panel, Settings(), {}).screen
    kind = BalanceLaws() if rate else ConservedQuantities()
    with np.errstate(all="ignore"):
        return screen.trial(kind, candidate, [parse(law, data.names) for law in known])


def network(count=12, **rates):
    return simulate(flow(0.05, **{name: (r, 0.5, 1.5) for name, r in rates.items()}), count, 100)


def oscillator(force, count, noise=0.0, reach=1.0):
    """Of unit mass, drawn back by `force`."""
    system = flow(0.05, x=("v", -reach, reach), v=(f"-({force})", -reach, reach))
    return noisy(simulate(system, count, 400), noise)


def spiral(seed, noise):
    """Rössler's flow, which conserves nothing. Between its spikes, z follows x."""
    rates = flow(
        0.05, x=("-5*(y + z)", 1.8, 3), y=("5*x - y", 0.8, 1.4), z=("1 + 5*z*(x - 5.7)", 0.6, 1)
    )
    return noisy(simulate(rates, 12, 200, seed), noise, seed)


def tossed(count, noise):
    drag = "0.01*sqrt(u^2 + w^2)"
    rates = flow(0.006, y=("w", 0, 2), u=(f"-u*{drag}", -8, 8), w=(f"-9.8 - w*{drag}", 4, 12))
    return noisy(simulate(rates, count, 250), noise)


def stepped_spring():
    """One run of a spring whose rest point u steps through five levels."""
    t, state, rows = np.arange(61) * 0.1, 1 + 0j, []
    for u in range(5):
        swing = (state - u) * np.exp(-2j * t)
        rows.append(np.column_stack([u + swing.real, 2 * swing.imag, u + 0 * t])[:-1])
        state = u + swing[-1]
    return Trajectories.stack("xvu", [np.concatenate(rows)], np.arange(300) * 0.1)


def shared_total():
    """A + B is 2 on every run."""
    data = network(A="B - 2*A*C", B="2*A*C - B", C="-0.4*A*C")
    states = data.states.copy()
    states[:, :2] *= 2 / states[:, :2].sum(1, keepdims=True)
    return with_states(data, states)


def bond():
    return simulate(flow(0.02, r=("p", -1.2, 1.2), p=("-14*r/(2.25 - r^2)", -2, 2)), 30, 300)


def coupled_springs(count):
    """Their energy has the term x²y² as well."""
    rates = flow(
        0.1, x=("u", -1, 1), y=("v", -1, 1),
        u=("-x*(0.6 + y^2)", -1, 1), v=("-y*(1.7 + x^2)", -1, 1),
    )  # fmt: skip
    return simulate(rates, count, 200)


def branches():
    """The yields of P and Q depend a little on X."""
    return network(S="-S", P="0.6*S*(1 + 0.05*X)", Q="1.7*S*(1 - 0.05*X)", X="-0.4*X")


def saturated_leak():
    """A + B leaks at a rate that is only nearly constant. A tuned weight hides some of that."""
    return noisy(network(A="-0.4*A", B="0.4*A - 0.05*B/(0.1 + B)"), 0.001)


@dataclass(frozen=True)
class Witness:
    data: Callable[[], Trajectories]
    formula: str
    rate: str | None = None
    known: tuple[str, ...] = ()


WITNESSES = {
    "follows_one_path": Witness(
        lambda: coupled_springs(1), "u^2 + 0.7138*v^2 + 0.9423*x^2 + 1.534*y^2"
    ),
    "sine_of_no_angle": Witness(
        lambda: oscillator("2*x + 0.8*x^3", 10, 0.03, reach=0.9), "x^2 - 1.903*cos(x)*cos(v)"
    ),
    "term_for_each_level": Witness(
        stepped_spring,
        "v^2 + 4*x^2 - 8*x*u + 7.961038116*u - 1.084986823*u^2 - 0.22685213573*u^3"
        " + 0.1016325128*u^4",
    ),
    "follows_any_curve": Witness(
        lambda: noisy(bond(), 0.01), "p^2 + 5.6*r^2 + 1.41*r^4 + 0.5/cos(r)^2"
    ),
    "steep_divisors": Witness(lambda: spiral(4, 0.02), "2000*y - 730/z + 310*x/z + 1/z^3"),
    "factor_times_nothing": Witness(lambda: noisy(shared_total(), 0.003), "A*C + B*C - 2*C"),
    "one_of_many": Witness(
        lambda: tossed(8, 0.003), "w^2 + 19.52*y", "-0.167*w^2", ("u^2 + w^2 + 19.6*y",)
    ),
    "some_weighting_is_slow": Witness(saturated_leak, "A + 1.004*B", "-0.046"),
    "too_many_numbers": Witness(
        lambda: spiral(1, 0.01),
        "1.206*x^2 + y^2 - 1.204*x + 0.029*x/z - 0.0013/z^2",
        "-1.86*y^2 - 0.24*x^2",
    ),
    "fits_each_run": Witness(lambda: coupled_springs(3), "u^2 + 0.8738*v^2 + 1.103*x^2 + 1.65*y^2"),
    "needless_term": Witness(
        lambda: spiral(4, 0.02), "y^2 - 0.39*x + 1.06*x^2 + 0.077/z - 0.0027/z^2", "-2.07*y^2"
    ),
    "within_chance": Witness(lambda: tossed(8, 0.03), "140*u - u*w"),
    "has_a_rival": Witness(branches, "S + 1.614*P"),
    "start_of_a_series": Witness(
        lambda: oscillator("3*tanh(x)", 6), "v^2 + 2.953*x^2 - 0.3487*x^4"
    ),
}


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule.__name__)
def test_a_curve_fit_passes_without_the_rule(rule):
    witness = WITNESSES[rule.__name__]
    claim = (witness.data(), witness.formula, witness.rate, witness.known)
    rejected = tried(*claim)
    assert not rejected.passes and rejected.verdict.flaw, rejected.verdict
    accepted = tried(*claim, rules=[other for other in RULES if other is not rule])
    assert accepted.passes, accepted.verdict


def test_under_noise_a_pendulum_s_own_cosine_is_no_series():
    assert tried(noisy(sample("pendulum"), 0.03), "w^2 - 14.6*cos(a)").passes


def test_three_terms_in_two_variables_are_too_few_to_follow_any_surface():
    rates = flow(
        0.05,
        x=("x*(y - 3/y - x/y + y/x - 2/(x*y))", 1, 3),
        y=("-y*(x - 3/x + x/y - y/x - 2/(x*y))", 1, 3),
    )
    law = "x + y + 3/x + 3/y + x/y + y/x + 2/(x*y)"
    assert tried(noisy(simulate(rates), 0.001), law).passes


def test_noise_does_not_hide_the_next_term_of_a_balance_law_s_series():
    well = flow(0.05, x=("v", -1, 1), v=("-3*x/sqrt(1 + x^2) - 0.08*v", -1, 1))
    fit = tried(noisy(simulate(well, 6, 400), 0.002), "v^2 + 2.96*x^2 - x^4/2", "-0.16*v^2")
    assert "start of a series" in fit.verdict.flaw
