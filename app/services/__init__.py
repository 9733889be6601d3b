"""Use cases: load from storage, call the core, store the result."""
