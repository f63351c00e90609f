"""How close the gauge comes to the truth."""
