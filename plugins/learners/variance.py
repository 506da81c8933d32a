"""The multi-restart variance minimiser."""

from __future__ import annotations

from contextlib import nullcontext
from dataclasses import dataclass

from ngcg.roles import Learned, SearchContext
from ngcg_plugins.learners import drift_recipe, paper_recipe
from ngcg_plugins.learners.training import one_thread

_RECIPES = {"drift": drift_recipe.learn, "paper": paper_recipe.learn}


@dataclass(frozen=True)
class VarianceMinimiser:
    restarts: int = 10
    steps: int = 0
    recipe: str = "drift"
    full_batch: bool = False

    def learn(self, context: SearchContext) -> Learned:
        with nullcontext() if self.full_batch else one_thread():
            return _RECIPES[self.recipe](context, self.restarts, self.steps, self.full_batch)
