"""What users bring, to a `Network`. `formats/` imports `tables/`, and both import `base/`."""
