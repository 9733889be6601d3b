"""What keeps a server running: keys, metrics, and work in the background."""
