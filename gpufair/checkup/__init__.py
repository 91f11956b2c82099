"""What `gpufair doctor` runs."""
