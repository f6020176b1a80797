"""Immutable objects that check their arguments."""


def freeze(instance: object, /, **fields: object) -> None:
    """Set the fields of a frozen dataclass while it is being made."""
    vars(instance).update(fields)
