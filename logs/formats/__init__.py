"""Open each kind of file, and give its table."""
