"""What every reader builds on: options, bytes, text, tables of cells, and the graph as a source gives it."""
