"""Run a program in Python, bit for bit with its C."""
