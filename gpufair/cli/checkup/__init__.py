"""The checks and timings that `gpufair doctor` runs on a user's machine."""
