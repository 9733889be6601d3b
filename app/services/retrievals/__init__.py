"""Making retrievals, one or many, and the stored ones."""
