"""The torch backend: edge masks and sparse products. It is the reference, and runs on any device."""
