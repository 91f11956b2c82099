"""Cascades on timed contacts: a contact passes the message only if its sender had it strictly earlier."""
