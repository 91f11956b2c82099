"""What `--out` writes for `plan`, `optimise` and `explain`."""
