"""The immutable `Network`: its arcs, its nodes' labels, and its groups, given or detected. `reading/` makes one."""
