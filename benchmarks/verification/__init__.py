"""How much the checks can be trusted."""
