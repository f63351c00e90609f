"""A seeded search for lives in which the gauge is confidently wrong."""
