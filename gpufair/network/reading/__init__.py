"""Files as people save them, to a `RawGraph` or a `Table`."""
