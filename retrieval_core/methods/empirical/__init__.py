"""What the methods that are trained on the library share."""
