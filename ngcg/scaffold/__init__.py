"""The package that `ngcg new-plugin` writes."""

from __future__ import annotations

import re
import shutil
import uuid
from importlib.resources import files
from pathlib import Path
from string import Template

from ngcg.errors import InputError, unknown
from ngcg.registry import installed
from ngcg.settings import presets

LONGEST_NAME = 40

# "plugins" would give the built-ins' module name, "auto" is a value of --engine, and the others
# are methods in `compare`.
_RESERVED = ("plugins", "auto", "ngcg", *presets())
_OPTIONS = {
    "system": ("stiffness", '1.0, "The weight of the quartic term.", minimum=0'),
    "learner": ("ridge", '1e-9, "Steadies the fit when variables are collinear.", minimum=0'),
    "extractor": ("degree", '6, "The highest power.", minimum=2'),
    "verifier": ("limit", '0.5, "The largest change, as a share of the spread.", minimum=0'),
    "baseline": ("limit", '1e-3, "The largest share of variation within trajectories.", minimum=0'),
    "reader": ("sign", '"=", "What stands between a name and its value."'),
    "model": ("arrow", '"->", "What stands between reactants and products."'),
    "law": ("least", '0.1, "The least decay over a run, as a logarithm.", minimum=0'),
    "source": ("runs", '12, "How many trajectories to make.", minimum=2'),
    "engine": ("terms", '4, "The most terms in a formula.", minimum=1'),
}
_SUMMARIES = {
    "system": "An oscillator in a quartic well",
    "learner": "The steadiest quadratic form",
    "extractor": "Even powers of each variable",
    "verifier": "Rejects what ends far from where it began",
    "baseline": "The steadiest sum of squares",
    "reader": "Lines of name=value pairs",
    "model": "Reactions with mass action, one a line",
    "law": "Variables that decay exponentially",
    "source": "A simulated spring, asked for as spring:STIFFNESS",
    "engine": "Sums of simple functions, one term at a time",
}
KINDS = tuple(_SUMMARIES)
_MODEL_SAMPLE = "tests/enzyme.reactions"


def example_command(name: str, kind: str, folder: str = ".") -> str:
    return {
        "system": f"ngcg run --system {name}",
        "learner": "ngcg run --system rigid_body",
        "baseline": f"ngcg run --system rigid_body --effort quick --baseline {name}",
        "reader": "ngcg discover your-file.pairs",
        "model": f"ngcg discover {folder}/{_MODEL_SAMPLE}",
        "law": "ngcg discover your-file.csv --report report.html",
        "source": "ngcg discover spring:4 --effort quick",
        "engine": f"ngcg discover your-file.csv --engine {name}",
    }.get(kind, "ngcg run --system rigid_body --effort quick")


def write_package(name: str, kind: str, folder: Path | None = None) -> tuple[Path, list[str]]:
    """Write the whole package or nothing. Returns its folder, and the files in it."""
    _check(name, kind)
    distribution, module = f"ngcg-{name.replace('_', '-')}", f"ngcg_{name.replace('-', '_')}"
    folder = folder or Path(distribution)
    words = {
        "name": name,
        "kind": kind,
        "hook": "reader" if kind == "model" else kind,
        "reads_models": "        reads_models=True,\n" if kind == "model" else "",
        "distribution": distribution,
        "module": module,
        "key": f"{name.replace('-', '_')}_laws",
        "summary": _SUMMARIES[kind],
        "factory": "system" if kind == "system" else kind.capitalize(),
        "option": _OPTIONS[kind][0],
        "option_arguments": _OPTIONS[kind][1],
        "effort": '        effort="standard",\n' if kind == "learner" else "",
        "command": example_command(name, kind),
    }
    sources = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"{module}/__init__.py": "registration.py",
        f"{module}/{kind}.py": f"{kind}.py",
        f"tests/test_{module}.py": f"test_{kind}.py",
    }
    if kind == "model":
        sources[_MODEL_SAMPLE] = "enzyme.reactions"
    texts = {
        path: Template((files(__name__) / "templates" / f"{source}.in").read_text("utf-8"))
        for path, source in sources.items()
    }
    _write(folder, {path: text.substitute(words) for path, text in texts.items()})
    return folder, list(texts)


def _check(name: str, kind: str) -> None:
    if kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    if len(name) > LONGEST_NAME or not re.fullmatch(r"[a-z][a-z0-9]*([_-][a-z0-9]+)*", name):
        raise InputError(
            f"{name!r} cannot name a plugin. Use up to {LONGEST_NAME} lower-case letters, digits, "
            "_ and -, with a letter first: my_terms."
        )
    owners = dict.fromkeys(_RESERVED, "ngcg")
    owners |= {entry.name: entry.distribution for entry in installed().entries if entry.plugin}
    if name in owners:
        raise InputError(f"The name {name!r} is taken by {owners[name]}. Choose another.")


def _write(folder: Path, texts: dict[str, str]) -> None:
    scratch = folder.absolute().parent / f".{uuid.uuid4().hex}"
    try:
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise InputError(f"{folder} already exists. Choose a new folder with --out.")
        if folder.exists():  # it may be the user's working directory, so it is filled in place
            scratch = folder / scratch.name
        for path, text in texts.items():
            (scratch / path).parent.mkdir(parents=True, exist_ok=True)
            (scratch / path).write_text(text, encoding="utf-8")
        if folder.exists():
            for part in list(scratch.iterdir()):
                part.rename(folder / part.name)
        else:
            scratch.rename(folder)
    except OSError as error:
        raise InputError(f"Cannot write {folder}: {error.strerror}. Choose another.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
