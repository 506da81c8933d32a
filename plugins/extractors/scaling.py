"""Coefficients that are products of powers of the parameters, such as m*g*l and 1/(m*l**2).

Listing every such product is hopeless with many parameters. So each trajectory's law is found on
its own, and the logarithms of its coefficients are regressed on those of its parameters.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ngcg.formula import multiply, symbol
from ngcg.roles import Library, SearchContext, Stage
from ngcg.terms import Variables
from ngcg_plugins.extractors.families import exact_forms, form_libraries, single_designs

EXPONENT_MISS = 0.02  # from a multiple of 1/2; one exponent in twelve is so near by chance


class Scaling:
    stage = Stage.FITTED

    def extract(self, context: SearchContext) -> Iterator[Library]:
        names = [
            name for name, values in context.train.params.items() if values.all() and np.ptp(values)
        ]
        designs = single_designs(context, 2 * len(names) + 4) if names else []
        logs = np.array([[1, *(np.log(abs(d.data.params[n][0])) for n in names)] for d in designs])
        for terms in form_libraries(Variables(context)) if designs else ():
            for form, voters in exact_forms(terms, designs, context).items():
                sizes = np.log(np.abs(list(voters.values())))
                fitted = np.linalg.lstsq(logs[list(voters)], sizes - sizes[:, :1])[0][1:].T
                exponents = np.round(2 * fitted) / 2
                if np.abs(fitted - exponents).max() < EXPONENT_MISS:
                    factors = [
                        multiply(*map(pow, map(symbol, names), row.tolist())) for row in exponents
                    ]
                    scaled = [factor * term for factor, term in zip(factors, form, strict=True)]
                    yield Library("terms × powers of the parameters", scaled)
