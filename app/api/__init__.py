"""The HTTP layer: thin routers and their schemas."""
