"""What `gpufair report` writes."""
