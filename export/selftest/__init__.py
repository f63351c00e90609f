"""The self-test: a few calls that reach nearly all of a gauge's C, with what each must give."""
