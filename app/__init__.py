"""The Upwell service: HTTP and the command line around the retrieval core."""
