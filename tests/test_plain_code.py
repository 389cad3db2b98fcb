"""Tricks and ambiguous names that the linters let through, found in the source's syntax trees."""

import ast
from collections import defaultdict

import pytest

from tests.support import ROOT

PACKAGES = ("dsp", "hil", "sim_backend")


@pytest.fixture(scope="module")
def source():
    """The syntax tree of each module, by its path."""
    paths = [path for package in PACKAGES for path in sorted((ROOT / package).rglob("*.py"))]
    assert paths
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def nodes_of(trees, kind):
    """Each node of this kind, with its file and line."""
    for path, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, kind):
                yield f"{path}:{node.lineno}", node


def is_sequence(node):
    if isinstance(node, ast.Constant):
        return isinstance(node.value, str | bytes)
    return isinstance(node, ast.JoinedStr | ast.List | ast.ListComp | ast.Tuple)


def is_boolean(node):
    match node:
        case ast.Compare() | ast.UnaryOp(op=ast.Not()) | ast.Call(func=ast.Name(id="bool")):
            return True
        case ast.Name(id=name) | ast.Attribute(attr=name):
            return name.lstrip("_").startswith(("is_", "has_"))
        case ast.Call(func=function):
            return is_boolean(function)
        case ast.BoolOp(values=values):
            return any(map(is_boolean, values))
    return False


def sequences_times_booleans(trees):
    found = []
    for place, node in nodes_of(trees, ast.BinOp):
        sides = node.left, node.right
        is_product = isinstance(node.op, ast.Mult)
        if is_product and any(map(is_sequence, sides)) and any(map(is_boolean, sides)):
            found.append(place)
    return found


def conditional_expressions_as_statements(trees):
    return [place for place, node in nodes_of(trees, ast.Expr) if isinstance(node.value, ast.IfExp)]


def classes_defined_twice(trees):
    places = defaultdict(list)
    for place, node in nodes_of(trees, ast.ClassDef):
        places[node.name].append(place)
    return [f"{name}: {', '.join(found)}" for name, found in places.items() if len(found) > 1]


def test_no_string_list_or_tuple_is_multiplied_by_a_boolean(source):
    found = sequences_times_booleans(source)
    assert not found, "\n".join(["Write an `if` at:", *found])


def test_no_conditional_expression_is_used_as_a_statement(source):
    found = conditional_expressions_as_statements(source)
    assert not found, "\n".join(["Write an `if` at:", *found])


def test_no_two_classes_share_a_name(source):
    found = classes_defined_twice(source)
    assert not found, "\n".join(["Give each class a name of its own:", *found])


@pytest.mark.parametrize(
    "trick",
    [
        "'s' * (count > 1)",
        "f'at {uri}' * bool(uri)",
        "[note] * (not quiet)",
        "(1, 2) * is_array",
        "bench.has_radios * b'x'",
        "[note] * self._is_array",
        "'/' * path.is_dir()",
        "[note] * (uris and count > 1)",
    ],
)
def test_a_sequence_times_a_boolean_is_found(trick):
    trees = {"a.py": ast.parse(f"rule = '-' * width + [0] * len(rows)\nvalue = {trick}")}
    assert sequences_times_booleans(trees) == ["a.py:2"]


def test_a_conditional_expression_is_found_only_as_a_statement():
    trees = {"a.py": ast.parse("value = on() if wanted else off()\non() if wanted else off()")}
    assert conditional_expressions_as_statements(trees) == ["a.py:2"]


def test_a_class_name_is_found_in_two_modules():
    trees = {
        "a.py": ast.parse("class Table: ...\nclass Row: ..."),
        "b.py": ast.parse("class Chart:\n    class Table: ..."),
    }
    assert classes_defined_twice(trees) == ["Table: a.py:1, b.py:2"]
