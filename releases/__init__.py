"""All that is known of earlier releases: their presets, and the layouts of their saved states.

Nothing here imports today's settings, estimator or number formats, so no redesign has to touch it.
"""
