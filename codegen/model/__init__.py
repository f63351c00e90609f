"""The models, declared in SymPy, and the filter algebra that is derived from a declaration."""
