"""The formula that is shown is the one that was verified."""

import numpy as np
import pytest
from flows import flow, simulate

from ngcg.candidate import Candidate
from ngcg.formula import evaluate, parse
from ngcg.pipeline.display import displayed

DATA = simulate(flow(0.05, q=("p", -1, 1), p=("-q", -1, 1)), 5, 100)


def shown(text):
    return displayed(Candidate(parse(text, DATA.names), "search"), DATA)


def test_numbers_inside_a_term_have_six_digits():
    assert str(shown("p^2 + exp(-1.23456789*q^2)")) == "p**2 + exp(-1.23457*q**2)"


@pytest.mark.parametrize(
    "text",
    [
        "p^2 + 1538.18*sqrt(1.0000005 - exp(-7.142873e-7*q^2))",
        "p^2 + cos(q + 123456.789)",
    ],
)
def test_digits_that_cancel_are_kept(text):
    columns = DATA.columns()
    error = evaluate(shown(text), columns) - evaluate(parse(text, DATA.names), columns)
    assert np.ptp(error) < 1e-3
