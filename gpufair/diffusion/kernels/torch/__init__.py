"""The torch backend, which runs cascades as edge masks and sparse products. It is the reference, on any device."""
