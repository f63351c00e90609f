"""Run a built gauge, on the host or on an emulated core."""
