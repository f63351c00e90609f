"""A second way to print a program in f32: as bytes for a small stack machine, for cores with very little flash."""
