"""The lists of formulas in a result, and what people are told that each one is."""

from __future__ import annotations

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Section:
    """A list of formulas in a result, under `key` in the JSON.

    one, several: what its formulas are called. meaning: what the report says of them.
    series: what the plot of their series is called, where that is not the formula itself.
    """

    key: str
    one: str
    several: str
    meaning: str = ""
    series: str = ""


# A formula that is itself constant is listed by its verdict. Other kinds of law bring a Section.
LAWS = Section(
    "laws",
    "conservation law",
    "conservation laws",
    "Constant along trajectories that were used for neither fitting nor selection, and different "
    "from one trajectory to the next.",
)
APPROXIMATE = Section(
    "approximate",
    "approximately conserved quantity",
    "approximately conserved quantities",
    "Clearly held, but with a measurable drift, or with too little data to bound it tightly. This "
    "is not a claim of exact conservation.",
)
RELATIONS = Section(
    "relations",
    "relation",
    "relations",
    "Constant, but not shown to be a law: its value is the same on every trajectory, or there are "
    "too few to tell.",
)
VERDICTS = (LAWS.key, APPROXIMATE.key, RELATIONS.key, "rejected")
# Every result of schema 1 has these two lists, and the earliest do not describe them.
STANDING = (
    Section("balance_laws", "balance law", "balance laws"),
    Section("families", "family of laws", "families of laws"),
)


def qualified(section: Section, verdict: str | None) -> Section:
    """With a heading that says so, if a kind's formula has a weaker verdict than a law's."""
    if section.key in VERDICTS or verdict in (None, LAWS.key):
        return section
    word = "approximate" if verdict == APPROXIMATE.key else "unconfirmed"
    return replace(section, one=f"{word} {section.one}", several=f"{word} {section.several}")
