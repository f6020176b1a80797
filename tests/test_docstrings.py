"""`help` on any public name is enough to use it: each argument has a line of its own, and so has the result."""

import inspect
import re
from importlib import import_module
from typing import Unpack, get_args, get_origin

import pytest

from coopmac.traces import read_trace
from coopmac.traces.measured import TraceTable


def public_callables():
    """Each public function and class by its name, and the methods that coopmac gives those classes."""
    for package in ("traces", "policies", "sim", "analysis"):
        module = import_module(f"coopmac.{package}")
        for name in module.__all__:
            yield name, (found := getattr(module, name))
            ours = [base for base in getattr(found, "__mro__", ()) if base.__module__.startswith("coopmac")]
            for member in sorted({member for base in ours for member in vars(base) if member[0] != "_"}):
                method = getattr(found, member)
                if inspect.isfunction(method) or inspect.ismethod(method):
                    yield f"{name}.{member}", method


PUBLIC = dict(public_callables())


def arguments(function):
    """The names that a caller may pass, with those behind `**keys: Unpack[...]`."""
    if inspect.isclass(function) and (
        issubclass(function, Exception) or getattr(function, "_is_protocol", False)
    ):
        return set()
    names = set()
    for parameter in inspect.signature(function).parameters.values():
        if get_origin(parameter.annotation) is Unpack:
            names |= get_args(parameter.annotation)[0].__annotations__.keys()
        elif function is read_trace and parameter.kind == parameter.VAR_KEYWORD:
            names |= TraceTable.model_fields.keys()
        else:
            names.add(parameter.name)
    return {name for name in names if name != "self" and not name.startswith("_")}


def documented(docstring):
    sections = re.findall(r"^(?:Args|Attributes):\n((?: {4}.*\n?)+)", docstring, re.MULTILINE)
    return set(re.findall(r"^ {4}\*{0,2}(\w+): +\S", "\n".join(sections), re.MULTILINE))


def test_methods_and_unpacked_keywords_are_seen_and_prose_does_not_count():
    assert {"Scenario.replace", "Constant.quantile", "LinkSnr.of"} <= PUBLIC.keys()
    assert {"channel", "peak_power", "csi"} <= arguments(PUBLIC["solve"])
    assert documented("a: One.\n\nArgs:\n    *b: Two,\n        c: three.\n\nReturns:\n    d: Four.") == {"b"}


@pytest.mark.parametrize("name", PUBLIC)
def test_every_argument_and_every_result_is_documented(name):
    function = PUBLIC[name]
    docstring = inspect.getdoc(function) or ""
    assert docstring
    assert not arguments(function) - documented(docstring)
    if not inspect.isclass(function) and inspect.signature(function).return_annotation is not None:
        assert "\nReturns:\n" in docstring
