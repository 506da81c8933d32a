"""The run's verifiers, as one: the weakest verdict stands."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from ngcg.errors import InputError, PluginError, described
from ngcg.roles import Verdict, VerifyContext
from ngcg.stats import Evidence

STRENGTH = ("rejected", "approximate", "relations", "laws")


class VerifierFailure(PluginError):
    """It ends the run, since nothing can be accepted without the verifier."""


class Panel:
    def __init__(self, factories: Mapping[str, Callable[[], Any]]) -> None:
        self._verifiers = {}
        for name, factory in factories.items():
            with _blamed(name):
                self._verifiers[name] = factory()
        if all(getattr(one, "objects_only", False) for one in self._verifiers.values()):
            raise InputError(
                "Every verifier that can accept a formula is switched off. Enable one with "
                "--set NAME.enabled=true; `ngcg list-plugins --kind verifier` names them."
            )

    def screen(self, evidence: Evidence, tolerance: float) -> Verdict:
        """A provisional verdict, from the figures alone. Where no verifier gives one, all pass."""
        if verdicts := self._ask("screen", evidence, tolerance):
            return weakest(verdicts)
        holds = evidence.drift < tolerance or evidence.within_noise
        return Verdict("laws" if holds else "approximate")

    def preview(self, context: VerifyContext) -> list[Verdict]:
        return self._ask("preview", context)

    def verify(self, context: VerifyContext) -> Verdict:
        return weakest(self._ask("verify", context))

    def _ask(self, method: str, *arguments: object) -> list[Verdict]:
        """Only `verify` must exist, and must answer."""
        verdicts, is_optional = [], method != "verify"
        for name, verifier in self._verifiers.items():
            if is_optional and not hasattr(verifier, method):
                continue
            with _blamed(name):
                verdict = getattr(verifier, method)(*arguments)
                if verdict is None and is_optional:
                    continue
                if not isinstance(verdict, Verdict) or verdict.kind not in STRENGTH:
                    raise TypeError(f"it returned {verdict!r:.60}, not a Verdict")
                verdicts.append(Verdict(verdict.kind, str(verdict.reason), str(verdict.flaw)))
        return verdicts


def weakest(verdicts: Sequence[Verdict]) -> Verdict:
    """With the reasons of all that gave it."""
    kind = min((verdict.kind for verdict in verdicts), key=STRENGTH.index)
    alike = [verdict for verdict in verdicts if verdict.kind == kind]
    reason = " ".join(verdict.reason for verdict in alike if verdict.reason)
    return Verdict(kind, reason, next((verdict.flaw for verdict in alike if verdict.flaw), ""))


@contextmanager
def _blamed(name: str) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        raise VerifierFailure(
            f"The verifier {name} failed ({described(error)}), and nothing is accepted without it. "
            f"Repair it, or pass --set {name}.enabled=false."
        ) from error
