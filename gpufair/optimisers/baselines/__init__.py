"""The algorithms that FairWolf is compared with."""
