"""What the reference and the generator must agree on: samples, statuses, results and constants."""
