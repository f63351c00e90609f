"""Compile generated C, run it, and verify it."""
