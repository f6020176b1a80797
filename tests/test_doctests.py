import doctest
import importlib
import pkgutil

import pytest

PACKAGES = ["common", "traces", "policies", "sim", "analysis", "cli"]


@pytest.mark.parametrize("name", PACKAGES)
def test_docstring_examples(name):
    package = importlib.import_module(f"coopmac.{name}")
    for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        module = importlib.import_module(found.name)
        assert doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE).failed == 0, found.name
