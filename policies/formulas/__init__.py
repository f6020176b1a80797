"""How signals become rates: the interface of a rate formula, the built-in one, and the meter that applies it."""
