"""The versions of the preset file, and what a preset was to the releases that saved states under it."""
