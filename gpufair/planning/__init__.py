"""`plan`: draw rows, find candidates and a bound, search the front, and score it afresh."""
