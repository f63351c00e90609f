"""Find a table in text: its header, its lines, its numbers and its times."""
