"""Adaptive relaying: rates set block by block, and a queue of the bits that the receiver still lacks."""
