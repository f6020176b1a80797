"""One state's best powers at given multipliers."""
