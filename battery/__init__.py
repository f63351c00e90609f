"""A cell's physics: its capacity, its open-circuit voltage and its equivalent circuit."""
