"""The readers of file formats, each of which turns bytes into a table or a graph. `detect.py` chooses one."""
