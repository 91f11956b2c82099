"""The scorer, which takes a problem and seed sets, and gives their scores."""
