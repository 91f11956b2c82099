"""The `Result` that `plan` and `optimise` return, and the code that saves, reopens, summarises and draws it."""
