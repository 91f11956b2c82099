"""Numbers, users' text, pictures and templates, as files and pages hold them."""
