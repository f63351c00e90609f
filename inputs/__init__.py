"""What a user gives: cells, presets and samples, their files, and the built-in ones."""
