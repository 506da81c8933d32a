"""The core knows no plugin by name."""

import ast
from pathlib import Path

import ngcg
from ngcg.registry import installed

# Plugins whose names are also words of the field, and so keys of the JSON or of an option.
WORDS = {"columns", "constancy", "diversity", "drift", "families"}


def test_discovery_holds_no_plugin_s_name_as_a_string():
    root = Path(ngcg.__file__).parent
    searching = {"learner", "extractor", "verifier", "baseline", "system", "engine"}
    names = {entry.name for entry in installed().entries if entry.kind in searching} - WORDS
    files = [
        *root.glob("*.py"),
        *(
            f
            for part in ("pipeline", "verdict", "fitting", "stats")
            for f in root.glob(f"{part}/*.py")
        ),
    ]
    found = [
        (file.name, node.value)
        for file in files
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Constant) and str(node.value).split(".")[0] in names
    ]
    assert len(files) > 30 and len(names) > 20 and found == []
