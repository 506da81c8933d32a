"""What a user can do without ngcg: fit the rates with PySINDy, then find the monomial
combinations whose gradient is perpendicular to them.

    python benchmarks/pysindy_route.py FILE.csv [PARAMETER,...]
"""

from __future__ import annotations

import sys

import numpy as np
import pandas as pd
import pysindy

DEGREE = 4


def main(path: str, params: str = "") -> None:
    table = pd.read_csv(path)
    label, clock, *names = (name for name in table.columns if name not in params.split(","))
    runs = [run for _, run in table.groupby(label)]
    model = pysindy.SINDy(feature_library=pysindy.PolynomialLibrary(3))
    model.fit([run[names].to_numpy() for run in runs], t=[run[clock].to_numpy() for run in runs])
    states = table[names].to_numpy()[:: max(1, len(table) // 20_000)]
    rates = np.asarray(model.predict(states))
    powers = pysindy.PolynomialLibrary(DEGREE, include_bias=False).fit(states).powers_
    change = sum(
        rates[:, [i]] * powers[:, i] * np.prod(states[:, None] ** np.maximum(powers - unit, 0), -1)
        for i, unit in enumerate(np.eye(len(names), dtype=int))
    )
    _, singular, vectors = np.linalg.svd(change, full_matrices=False)
    print(singular[-1] / singular[0], vectors[-1].round(3))


if __name__ == "__main__":
    main(*sys.argv[1:])
