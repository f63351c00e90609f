"""One HTML page about a gauge, for a design review."""
