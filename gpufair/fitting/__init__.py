"""What p was, from a past campaign."""
