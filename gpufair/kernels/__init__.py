"""What runs on a device: forward cascades, reverse walks and closed forms, to equal counts on each backend."""
