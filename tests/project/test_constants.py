"""One name has one value, and no text or list is multiplied by a truth value."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
FOLDERS = ("ngcg", "plugins", "bench")
ARITHMETIC = (ast.Constant, ast.Tuple, ast.UnaryOp, ast.BinOp)
SEQUENCES = (ast.JoinedStr, ast.List, ast.ListComp, ast.Tuple)


def sources():
    files = sorted(file for folder in FOLDERS for file in (ROOT / folder).rglob("*.py"))
    assert len(files) > 100
    return {file.relative_to(ROOT).as_posix(): file.read_text("utf-8") for file in files}


def is_numeric(node):
    """Whether it is made of literal numbers alone, such as -1, 2**18 or (0.1, 3)."""
    parts = [part for part in ast.walk(node) if isinstance(part, ast.expr)]
    literals = [part.value for part in parts if isinstance(part, ast.Constant)]
    return (
        all(isinstance(part, ARITHMETIC) for part in parts)
        and bool(literals)
        and all(type(value) in (int, float) for value in literals)
    )


def bindings(target, value):
    if isinstance(target, ast.Name):
        yield target.id, value
    elif isinstance(target, ast.Tuple) and isinstance(value, ast.Tuple):
        for pair in zip(target.elts, value.elts, strict=False):
            yield from bindings(*pair)


def constants(source):
    """Each module-level number, as (name, value). A leading underscore makes no new name."""
    for statement in ast.parse(source).body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            for target in getattr(statement, "targets", None) or [statement.target]:
                for name, value in bindings(target, statement.value):
                    if is_numeric(value):
                        code = compile(ast.Expression(value), "", "eval")
                        yield name.lstrip("_"), eval(code)  # noqa: S307 (only literal numbers)


def clashes(texts):
    places = defaultdict(lambda: defaultdict(list))
    for path, source in texts.items():
        for name, value in constants(source):
            places[name][value].append(path)
    return {name: dict(values) for name, values in places.items() if len(values) > 1}


def test_one_name_has_one_value():
    sample = {"a": "A, B = 1, 2**3\nC: float = -1\nD = A", "b": "_A = 2\nB = 8.0\nC = 1\nD = 5"}
    assert set(clashes(sample)) == {"A", "C"}
    assert not clashes(sources()), "Share one constant, or name each for its own idea."


def is_truth(node):
    if isinstance(node, ast.BoolOp):
        return all(map(is_truth, node.values))
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.Not)
    if isinstance(node, ast.Call):
        return ast.unparse(node.func) in ("bool", "any", "all", "isinstance")
    name = getattr(node, "id", None) or getattr(node, "attr", "")
    return isinstance(node, ast.Compare) or name.lstrip("_").startswith(("is_", "has_"))


def is_sequence(node):
    return isinstance(node, SEQUENCES) or isinstance(getattr(node, "value", None), str)


def repeated_by_truth(source):
    """Only literal text and lists count: an array times a mask is ordinary NumPy."""
    return [
        ast.unparse(node)
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)
        for one, other in ((node.left, node.right), (node.right, node.left))
        if is_sequence(one) and is_truth(other)
    ]


def test_no_text_or_list_is_multiplied_by_a_truth_value():
    assert (
        len(repeated_by_truth('"s" * (n > 1), bool(x) * [x], f"{x}" * is_on, (x,) * (not y)')) == 4
    )
    assert not repeated_by_truth('"-" * width, values * (values > 0), [0] * (n or 1)')
    found = {path: hits for path, text in sources().items() if (hits := repeated_by_truth(text))}
    assert not found, "Write an `if`."
