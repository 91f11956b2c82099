"""Turns what users bring (files, data frames, graph objects, dataset names) into a `Network`.

`load.py` is the way in. `formats/` imports `tables/`, and both import `base/`.
"""
