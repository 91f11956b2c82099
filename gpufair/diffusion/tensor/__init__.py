"""The torch backend, for CUDA or any CPU. No loop here runs over seed sets, nodes or arcs."""
