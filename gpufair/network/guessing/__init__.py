"""What a table means, where it does not say. The parsers in `reading/` only cut files into cells.

One rule holds here: a guess stands only if the file has no other plausible reading. Otherwise `readings.py` shows the
readings, and the option for each. `kinds.py` says what a column or a value could be. `header.py`, `counts.py`,
`ends.py` and `keyed.py` choose the rows and columns to use, and `unused.py` accounts for the rest. `nodes.py` and
`values.py` judge the nodes and the groups that came out.
"""
