"""Several cells in one copy of the code. The parts know nothing of it: each cell's program is built alone."""
