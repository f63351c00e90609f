"""What the gauge and the tool cost."""
