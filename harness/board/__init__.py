"""Check a build that is not gaugegen's own: the user's source, their board, or what they captured from it."""
