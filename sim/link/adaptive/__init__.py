"""Adaptive relaying: rates set block by block, and a queue of the bits that the receiver still lacks.

A block's "need" is the number of bits that the receiver lacks to decode it. Its "service" is the number of bits
that its common signal, which both users send in phase, brings towards the needs of earlier blocks.
"""
