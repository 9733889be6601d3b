"""What clients send, checked and turned into the core's scenes."""
