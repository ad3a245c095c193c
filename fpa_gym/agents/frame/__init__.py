"""What the bidders stand on: their base classes, names, checkpoints and prices in money."""
