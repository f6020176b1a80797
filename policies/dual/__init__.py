"""The Lagrange dual of the power allocation: finding its multipliers, and the bound that certifies them."""
