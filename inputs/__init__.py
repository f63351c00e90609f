"""What a user gives: cell files, presets and devices, and the built-in ones."""
