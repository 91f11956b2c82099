"""`Result`, its folder, its summary and its page."""
