"""Scripts that regenerate everything fitted in retrieval_core/data."""
