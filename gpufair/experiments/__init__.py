"""Runs a study: many runs of several algorithms on a grid of networks and problems, as in the paper's evaluation.

A *cell* is one problem on one network. A *piece* is a batch of one algorithm's runs on one cell, and is stored as one
file. A *wave* is a set of pieces that one process runs together. `schedule.py` unfolds a config into pieces,
`waves.py` packs them into waves, `runner.py` runs those, and `report/` makes tables and figures from the files.
"""
