"""The immutable `Network`, its groups and its communities. It knows no files."""
