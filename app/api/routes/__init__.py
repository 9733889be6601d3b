"""One module per resource. Each module's `router` is mounted at start-up."""
