"""The source of last resort: whatever a reader can turn into a table."""

from __future__ import annotations

from dataclasses import replace

from ngcg.studies import Monitor, Request, Result, Study
from ngcg_plugins.readers.tables.derive import suggest_derive
from ngcg_plugins.readers.tables.memory import from_memory


class Tables:
    general = True

    def study(self, request: Request) -> Study:
        dataset = from_memory(
            request.data, request.reading, request.names, request.params, request.times
        )
        return TableStudy(request.settings, dataset)


class TableStudy(Study):
    def discover(self, progress: Monitor | None = None) -> Result:
        result = super().discover(progress)
        found = result.laws or result.approximate or result.families or result.balance_laws
        if found or result.unexplained or not suggest_derive(self.data().trajectories):
            return result
        hint = "The columns look like positions with no velocities. --derive adds them."
        return replace(result, warnings=(*result.warnings, hint))
