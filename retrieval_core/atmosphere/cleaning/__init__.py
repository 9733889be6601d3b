"""From the levels that a file reports to a sounding that the library can trust."""
