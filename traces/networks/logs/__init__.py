"""Networks from logs.

`table` validates the keys, and `patterns` finds nodes in the names of files and columns. `series` reads the columns
and tells each link's rows, `blocks` puts the samples into blocks, and `doubts` warns of keys that seem not to fit
the log. `network` holds the result. `offer` writes a scenario for a log that has none yet.
"""
