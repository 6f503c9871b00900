"""What a module offers to a program: its names, its classes' members, and the parameters of whatever can be called."""

import ast
import inspect
from functools import cache
from importlib import import_module
from pathlib import Path

PACKAGES = ("agents", "market", "pricing", "scenarios", "sim")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
NAMED = ("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY")


@cache
def statements(path):
    return ast.parse(Path(path).read_text(encoding="utf-8")).body


def defined_names(path):
    for node in statements(path):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                yield from (part.id for part in ast.walk(target) if isinstance(part, ast.Name))


def is_ours(value):
    return str(getattr(value, "__module__", "")).split(".")[0] in PACKAGES


@cache
def members(kind):
    """Methods, fields and attributes of instances, with those that it inherits from our own classes."""
    found = set()
    for base in filter(is_ours, kind.__mro__):
        found |= {*vars(base), *inspect.get_annotations(base)}
        for node in statements(inspect.getfile(base)):
            if isinstance(node, ast.ClassDef) and node.name == base.__name__:
                stored = (n for n in ast.walk(node) if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store))
                found |= {n.attr for n in stored if ast.unparse(n.value) == "self"}
    return sorted(name for name in found if not name.startswith("_") and name != "model_post_init")


def parameters(value):
    """The name and kind of each, and whether it has a default. None for what cannot be called."""
    try:
        return [[p.name, p.kind.name, p.default is not p.empty] for p in inspect.signature(value).parameters.values()]
    except (TypeError, ValueError):
        return None


def offered(module, name):
    """By dotted name, the parameters of a module's function or class, and of that class's members."""
    value = getattr(import_module(module), name)
    if not is_ours(value) or not (inspect.isclass(value) or inspect.isroutine(inspect.unwrap(value))):
        return {}
    own = members(value) if inspect.isclass(value) else []
    return {name: parameters(value)} | {f"{name}.{member}": parameters(getattr(value, member, None)) for member in own}


def broken_calls(old, new):
    """Why some call that the `old` parameters took fails with the `new` ones, or means something else."""
    if new is None:
        return ["it cannot be called"]
    old_kinds, new_kinds = ({kind for _, kind, _ in own} for own in (old, new))
    old_order, new_order = ([name for name, kind, _ in own if kind in POSITIONAL] for own in (old, new))
    old_names, new_names = ({name for name, kind, _ in own if kind in NAMED} for own in (old, new))
    old_needs, new_needs = (
        {name for name, kind, has_default in own if not has_default and "VAR" not in kind} for own in (old, new)
    )
    faults = {
        "is gone": (set() if "VAR_KEYWORD" in new_kinds else old_names - new_names)
        | {kind for kind in old_kinds - new_kinds if "VAR" in kind},
        "has moved": {name for place, name in enumerate(old_order) if new_order[place : place + 1] != [name]},
        "is now required": new_needs - old_needs,
    }
    return [f"{name} {fault}" for fault, names in faults.items() for name in sorted(names)]
