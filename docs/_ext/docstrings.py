"""Docstrings, which are Markdown with Google's sections, as parts of the site's pages."""

import inspect
import re
import textwrap
from functools import cached_property
from importlib import import_module

from sphinx.ext.autodoc.mock import mock

HEAVY = ["flax", "gymnax", "jax", "matplotlib", "pettingzoo", "stable_baselines3", "torch"]
SECTION = re.compile(r"^(Args|Attributes|Returns|Raises):\n((?:    .*\n?)+)", re.MULTILINE)
ENTRY = re.compile(r"^(\S+): (.*(?:\n    .*)*)", re.MULTILINE)
HEADING = re.compile(r"^## (.+)", re.MULTILINE)
POWER = re.compile(r"\^(?:\(((?:[^()]|\([^()]*\))*)\)|(\w+))")  # as in e^b and e^(B/(TN))
TITLES = {"Args": "Arguments"}


def load(name):
    """The object of a dotted name. Stand-ins for the heavy libraries spare installing them."""
    module, _, attribute = name.rpartition(".")
    with mock(HEAVY):
        return getattr(import_module(module), attribute)


def as_markdown(name, item, heading="**{}**", without=()):
    """The docstring, with each of its sections as a list under a heading."""

    def section(match):
        title, body = match[1], textwrap.dedent(match[2])
        if title in without:
            return ""
        if title != "Returns":
            body = ENTRY.sub(r"- `\1`: \2", body)
        return f"{heading.format(TITLES.get(title, title))}\n\n{body}"

    if not (text := inspect.getdoc(item)):
        raise ValueError(f"{name} is in the reference, and has no docstring")
    text = HEADING.sub(lambda match: heading.format(match[1]), text)
    text = POWER.sub(lambda match: f"<sup>{match[1] or match[2]}</sup>", text)
    return SECTION.sub(section, text)


def page(name, _lines):
    """A docstring as the body of a page, less the summary, for which the page's title stands."""
    return as_markdown(name, load(name), "## {}", without=("Raises",)).partition("\n\n")[2]


def api(module, lines):
    """An entry for each line: `name`, `Class: member member`, or `CONSTANT – its description`."""
    entries = [f"```{{py:currentmodule}} {module}\n```"]
    for line in lines:
        if " – " in line:
            entries.append(_directive("data", *line.split(" – "), fence=5))
            continue
        name, *members = line.replace(":", " ").split()
        item = load(f"{module}.{name}")
        inner = [_member(member, inspect.getattr_static(item, member)) for member in members]
        kind = "class" if inspect.isclass(item) else "function"
        body = "\n\n".join([as_markdown(name, item), *inner])
        entries.append(_directive(kind, name + _signature(item), body, fence=5))
    return "\n\n".join(entries)


def _member(name, item):
    if isinstance(item, property | cached_property):
        return _directive("property", name, as_markdown(name, item), fence=4)
    return _directive("method", name + _signature(item), as_markdown(name, item), fence=4)


def _directive(kind, signature, body, fence):
    return f"{'`' * fence}{{py:{kind}}} {signature}\n\n{body}\n{'`' * fence}"


def _signature(item):
    """Names and defaults. The annotations name private types, and the docstrings say more."""
    function = item.__init__ if inspect.isclass(item) else item
    if not inspect.isfunction(function):
        return ""
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self" and not parameter.name.startswith("_")
    ]
    return str(inspect.Signature(parameters))
