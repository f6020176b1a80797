"""The best response: the powers that maximise one fading state's Lagrangian at given multipliers."""
