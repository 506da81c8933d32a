"""The names in the lines above a table, which are often not cut up as its rows are."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise

from ngcg.tables import header_role
from ngcg_plugins.readers.shared.delimiters import split, trimmed

# Words that only a sentence has on their own. `in`, `by` and `a` also name columns.
_GRAMMAR = {
    "the", "of", "for", "and", "with", "from", "are", "was", "were", "this", "these", "that",
    "our", "against", "using", "versus", "=",
}  # fmt: skip
_COMMENT_MARK = re.compile(r"^\s*[#%/@!]+ *")
_LEAD_IN = re.compile(r"\s*((columns|fields|variables)\b ?[:=]?|[^\W\d][\w ]*:(?=\s))\s*", re.I)
_NUMBERING = re.compile(
    r"(?<!\S)(?:col(?:umn)?s?\.? *(\d+)(?:-(\d+))? *(?:-->|[-:=.)])?"
    r"|[\[(](\d+)[\])] ?[=:]?|(\d+)(?::|[.)] ))\s*",
    re.IGNORECASE,
)


def uncommented(line: str) -> str:
    return _COMMENT_MARK.sub("", line.rstrip("\n"))


def is_sentence(cells: Sequence[str]) -> bool:
    """`Rate of change` may name one column among others, but `of` does not."""
    words = cells[0].split() if len(cells) == 1 else cells
    return not _GRAMMAR.isdisjoint(map(str.lower, words))


def names_a_role(cell: str) -> bool:
    """A word such as `time` marks a header, even among names such as `400` or `13C`."""
    return cell[:1].isalpha() and header_role(cell) not in (None, "index")


def is_wordy(cells: Sequence[str]) -> bool:
    """Mostly plain words, none of which is `time` or the like: as likely a title as a header."""
    plain = sum(cell.replace(" ", "").isalpha() and len(cell) > 2 for cell in cells)
    return 2 * plain > len(cells) and not any(map(header_role, cells))


def fitted(line: str, delimiter: str, widths: Collection[int]) -> list[str]:
    """A name for each column of a table of one of these widths; empty if no cut gives that."""
    line = re.sub(r'^\((".*")\)$', r"\1", uncommented(line).rstrip())  # a list of quoted names
    texts = [line, line[lead.end() :]] if (lead := _LEAD_IN.match(line)) else [line]
    for text in reversed(texts):
        for names in _cuts(text, delimiter):
            if len(names) in widths and not is_sentence(names):
                return names
    return []


def _cuts(text: str, delimiter: str) -> Iterator[list[str]]:
    """The ways to cut a line into names, the best attested first."""
    own = trimmed(split(text, delimiter))
    if delimiter != " ":
        yield own
    if delimiter == " " or len(own) == 1:
        for mark in "\t,;|":
            names = trimmed(split(text.strip(), mark))
            if len(names) > 1 and (mark == "\t" or not is_wordy(names)):
                yield names
        if '"' not in text:
            yield re.split(r"\s{2,}|\t", text.strip())  # as in `Step Nr.   Time`
        words = split(text, " ")
        if delimiter == " " or not is_wordy(words):
            yield words
            yield _with_units(words)


def _with_units(words: Sequence[str]) -> list[str]:
    """Cut at blanks, `t (s)` has become two words, and `p (kg m/s)` three."""
    names: list[str] = []
    for word in words:
        unclosed = bool(names) and bool(re.search(r"[(\[][^)\]]*$", names[-1]))
        joins = unclosed or (names and word.startswith(("(", "[")))
        names.append(f"{names.pop()} {word}" if joins else word)
    return names


def legend(lines: Sequence[str], width: int) -> tuple[list[str], set[int]]:
    """Names that go by number, as in `[2]=mass` or `column 2: mass`; and the lines that hold them.

    Both are empty unless every column is named, in order.
    """
    names: list[str] = []
    used, due = set[int](), -1
    for at, line in enumerate(lines):
        text = uncommented(line)
        for mark, after in pairwise([*_NUMBERING.finditer(text), None]):
            assert mark
            first = int(mark[1] or mark[3] or mark[4])
            last = int(mark[2] or first)
            name = text[mark.end() : after.start() if after else None]
            name = re.sub(r"(?<=[^\W_])\{(.*)\}", r" (\1)", name.partition(" : ")[0]).strip(" \t,;")
            if not any(map(str.isalpha, name)) or last > width:
                continue
            if first != due and first <= 1:  # the numbering begins
                names, used, due = [], set(), first
            if first == due:
                parts = range(1, last - first + 2)
                names += [name] if first == last else [f"{name}_{part}" for part in parts]
                used, due = used | {at}, last + 1
    is_list = is_wordy(names) and not any("col" in lines[at].lower() for at in used)
    return (names, used) if len(names) == width > 1 and not is_list else ([], set())
