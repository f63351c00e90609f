"""A cell with no laboratory: its chemistry's typical cell, adjusted to a data sheet or to a device's own log."""
