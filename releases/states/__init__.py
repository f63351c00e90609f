"""The layouts of saved states, each with its decoder: which word holds which learnt value, and at what scale."""
