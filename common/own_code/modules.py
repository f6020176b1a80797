"""Tell the user's own code, which a worker may lack, from installed code."""

import sys
import sysconfig
from functools import lru_cache
from pathlib import Path
from types import ModuleType

_OURS = [Path(__file__).resolve().parents[2] / package for package in ("common", "traces", "policies", "sim")]
_STANDARD = Path(sysconfig.get_path("stdlib")).resolve()


@lru_cache(maxsize=2**14)
def is_installed(file: str) -> bool:
    """Whether the file is Python's, coopmac's, or an installed library's."""
    path = Path(file).resolve()
    in_library = {"site-packages", "dist-packages"} & set(path.parts) or file.startswith("<frozen")
    return bool(in_library) or any(map(path.is_relative_to, (_STANDARD, *_OURS)))


def own_modules() -> dict[str, ModuleType]:
    """Find the imported modules that are not installed. A package with compiled parts counts as installed."""
    modules = {name: module for name, module in sys.modules.copy().items() if module}
    users, libraries = set(), {"coopmac"}
    for name, module in modules.items():
        # Asking a lazy module for an attribute could import more.
        attributes = vars(module) if type(module) is ModuleType else {}
        if isinstance(file := attributes.get("__file__"), str):
            if is_installed(file) or not file.endswith(".py"):
                libraries.add(name.partition(".")[0])
            elif attributes.get("__name__") == name:
                users.add(name.partition(".")[0])
    users -= libraries
    # Whole packages count, which takes in the folders that have no __init__.py.
    return {name: module for name, module in modules.items() if name.partition(".")[0] in users}
