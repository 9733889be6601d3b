"""Speed and accuracy runs that produce the figures in docs/."""
