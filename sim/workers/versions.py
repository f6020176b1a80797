"""Workers must run the same code as the process that gives them tasks."""

from ...common.errors import InputError


def refuse_other_version(who: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        has = "no coopmac" if theirs is None else f"coopmac {theirs}"
        raise InputError(f"{who} has {has}, but the sweep runs {ours}; install that there, and restart it")
