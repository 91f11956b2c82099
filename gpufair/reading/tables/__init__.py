"""What a table means where it does not say: the role of each column."""
