"""A partial survey: guessing the ties that nobody was asked about, and choosing whom to ask next."""
