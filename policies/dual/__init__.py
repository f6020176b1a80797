"""Finding the multipliers, and the bound that certifies them."""
