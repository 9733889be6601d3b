"""One reader for each format of sounding file."""
