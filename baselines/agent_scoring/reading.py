"""Whether a wrapper's own code could do more than map each observation and each action.

Episodes show what a wrapper does. Its source also shows what it might do in a state too rare to
meet. This only ever rules the exact route out: episodes must still rule it in.
"""

import ast
import inspect
import textwrap
from functools import lru_cache
from typing import Any

# What these do does not hang on rare states, so episodes are evidence enough.
KNOWN_PACKAGES = ("gymnasium", "stable_baselines3", "deadline_env")
STEPS = ("step", "step_async")
METHODS = (*STEPS, "step_wait", "reset")
MAPS = ("observation", "observations", "action", "actions")
# A map that reads one of these depends on more than its argument.
HIDDEN_INPUTS = {"state", "np_random", "random", "rng"}


def may_interfere(wrapper: Any) -> bool:
    return any(
        _interferes(vars(kind)[name])
        for kind in type(wrapper).__mro__
        if kind.__module__.partition(".")[0] not in KNOWN_PACKAGES
        for name in METHODS + MAPS
        if inspect.isfunction(vars(kind).get(name))
    )


@lru_cache(maxsize=256)
def _interferes(method: Any) -> bool:
    try:
        function = ast.parse(textwrap.dedent(inspect.getsource(method))).body[0]
    except (OSError, TypeError, SyntaxError):
        return False
    if not isinstance(function, ast.FunctionDef):
        return False
    nodes = list(ast.walk(function))
    if function.name in MAPS:
        attributes = {node.attr.lstrip("_") for node in nodes if isinstance(node, ast.Attribute)}
        return bool(attributes & HIDDEN_INPUTS)
    written = [_root(node) for node in nodes if isinstance(getattr(node, "ctx", None), ast.Store)]
    if function.name in STEPS and len(function.args.args) > 1:
        action = function.args.args[1].arg
        calls = [node for node in nodes if _calls(node, STEPS)]
        passed = [ast.unparse(value) for call in calls for value in _arguments(call)]
        if action in written or any(value != action for value in passed):
            return True
    received = [
        _root(_first(node.targets[0]))
        for node in nodes
        if isinstance(node, ast.Assign) and _calls(node.value, METHODS)
    ]
    if any(written.count(name) > received.count(name) for name in received if name != "self"):
        return True
    returned = [
        node.value.elts[0]
        for node in nodes
        if isinstance(node, ast.Return) and isinstance(node.value, ast.Tuple)
    ]
    return any(isinstance(value, ast.IfExp) for value in returned) or (
        len({ast.unparse(value) for value in returned}) > 1
    )


def _calls(node: ast.AST, names: tuple[str, ...]) -> bool:
    """Whether this calls one of these methods of the environment within."""
    return (
        isinstance(node, ast.Call)
        and isinstance(node.func, ast.Attribute)
        and node.func.attr in names
        and ast.unparse(node.func.value) in ("self.env", "self.venv", "super()")
    )


def _arguments(call: Any) -> list[ast.expr]:
    return [*call.args, *(keyword.value for keyword in call.keywords)]


def _first(target: ast.expr) -> ast.expr:
    return target.elts[0] if isinstance(target, ast.Tuple) else target


def _root(node: ast.AST) -> str:
    """The variable that an assignment writes to, or into."""
    while isinstance(node, ast.Subscript | ast.Attribute | ast.Starred):
        node = node.value
    return node.id if isinstance(node, ast.Name) else ""
