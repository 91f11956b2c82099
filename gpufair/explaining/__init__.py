"""Why a seed set scores as it does: who is reached, what each seed adds, and who could stand in."""
