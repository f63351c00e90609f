"""The published methods: an RC circuit, its identification, and a filter on its state."""
