"""Guided FairWolf, and the way it finds nodes worth trying."""
