"""Hold the C to the simulator and to the reference."""
