"""What every optimiser is made of: its form, its view of the problem, and the set operators."""
