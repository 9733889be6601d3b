"""What an admin feeds is compared with forecasts. That calibrates each instrument, and watches its channels."""
