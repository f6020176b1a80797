"""Load a policy given as FILE.py:NAME. This runs the file, so only a command's argument may ever name one.

A `Recipe` is a policy that the user wrote, or the class or function that builds one. `locating_faults` turns an
exception in that code into an error that names its line. `own_modules` are the imported modules that are not
installed.
"""

import inspect
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import invalidate_caches
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_loader
from pathlib import Path
from types import ModuleType

from ...common.errors import InputError, suggest
from ...common.own_code.faults import locating_faults
from ...common.own_code.modules import own_modules
from ...common.paths import local_path
from ...policies.kinds import KINDS
from ...policies.schemes.scheme import Scheme
from .building import Recipe, recipes_of

_MODULE = "__policy__"


def names_code(argument: str) -> bool:
    """Whether a --policy argument names a Python file, rather than a saved policy."""
    return any(part.lower().endswith(".py") for part in (argument, argument.rpartition(":")[0]))


def read_recipes(arguments: Sequence[str]) -> list[Recipe]:
    """Load each FILE.py:NAME, or built-in name. A file is run once, however many of its names are asked for."""
    modules: dict[Path, tuple[ModuleType, bytes]] = {}
    found = []
    for argument in arguments:
        if not (names_code(argument) or argument in KINDS):
            raise InputError(
                f"--policy takes FILE.py:NAME or a built-in policy here, and `coopmac simulate` runs saved ones; "
                f"there is no policy {argument!r}; {suggest(argument, KINDS)}"
            )
        if arguments.count(argument) > 1:
            raise InputError(f"the policy {argument} is given twice; give it once")
        if argument in KINDS:
            found.append(Recipe(argument, argument, argument=argument))
            continue
        file, _, name = (argument, "", "") if argument.lower().endswith(".py") else argument.rpartition(":")
        if (path := local_path(file).resolve()) not in modules:
            modules[path] = _run(path, file)
        module, code = modules[path]
        if not name or name not in vars(module):
            fault = f"{file} defines no {name!r}" if name else f"say which policy in the file, as {file}:NAME"
            offered = _policy_names(module)
            raise InputError(f"{fault}; {suggest(name, offered)}" if offered else fault)
        found += [
            replace(each, code=code, argument=argument) for each in recipes_of(vars(module)[name], name)
        ]
    return found


def _run(path: Path, shown: str) -> tuple[ModuleType, bytes]:
    """Run the file, and return its module and its text. Messages call it `shown`."""
    try:
        code = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {shown}: {error.strerror}") from None
    spec = spec_from_loader(_MODULE, SourceFileLoader(_MODULE, str(path)))
    assert spec is not None
    module = module_from_spec(spec)
    with _as_script(module, path.parent), locating_faults(shown):
        exec(compile(code, path, "exec", dont_inherit=True), vars(module))
    return module, code


@contextmanager
def _as_script(module: ModuleType, folder: Path) -> Iterator[None]:
    """Let the module import its neighbours, and then forget them all, so that the next run sees any edits."""
    before, no_bytecode = set(sys.modules), sys.dont_write_bytecode
    # Cached bytecode misses an edit of the same size within the same second.
    sys.modules[module.__name__], sys.dont_write_bytecode = module, True
    sys.path.insert(0, str(folder))
    invalidate_caches()
    try:
        yield
    finally:
        for name in {module.__name__, *own_modules()} - before:
            del sys.modules[name]
        sys.path.remove(str(folder))
        sys.dont_write_bytecode = no_bytecode


def _policy_names(module: ModuleType) -> list[str]:
    """List the module's own names that might be policies, or build one."""

    def is_offered(value: object) -> bool:
        defined_here = getattr(value, "__module__", None) == module.__name__
        return isinstance(value, Scheme) or (
            defined_here and (hasattr(value, "allocate") or inspect.isfunction(value))
        )

    return [name for name, value in vars(module).items() if not name.startswith("_") and is_offered(value)]
