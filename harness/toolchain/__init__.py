"""Find compilers, and build for the host and for other cores."""
