"""How light becomes a number. Each file holds one detector."""
