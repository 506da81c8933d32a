"""Every single column as a candidate: the paper's "explicit candidate", chosen from the data."""

from __future__ import annotations

from collections.abc import Iterator

from ngcg.formula import Expr, symbol
from ngcg.roles import SearchContext, Stage

MOST_TRIED_SINGLY = 8  # among more columns, only those that stand still are worth a verdict


class Columns:
    stage = Stage.LINEAR

    def extract(self, context: SearchContext) -> Iterator[Expr]:
        survey = context.survey
        for name, moves in zip(survey.names, survey.moving, strict=True):
            if not moves or len(survey.names) <= MOST_TRIED_SINGLY:
                yield symbol(name)
