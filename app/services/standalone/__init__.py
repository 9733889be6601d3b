"""What the Python API needs in order to work without a server."""
