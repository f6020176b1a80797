"""The link layer, which turns each block's rate bounds into delivered data, with its delays and losses.

`scheme.py` says what a link scheme must do, and `registry.py` lists the schemes.
"""
