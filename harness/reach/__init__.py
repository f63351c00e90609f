"""Find inputs that take every side of every guard of a program, and hold the C to the reference on them."""
