"""The numbers that the reference and the generator must agree on. They share nothing else."""
