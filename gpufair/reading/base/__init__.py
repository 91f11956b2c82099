"""What every reader builds on: bytes, text, tables of cells, and the graph as a source gives it."""
