"""Block Markov frames: codewords of a fixed length and rate, which are sent again when decoding fails."""
