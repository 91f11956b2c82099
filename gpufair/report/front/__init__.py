"""What `gpufair optimise --out` writes."""
