"""FairWolf and the baselines, one to a file."""
