"""Read, prune and group a graph into an immutable `Network`."""
