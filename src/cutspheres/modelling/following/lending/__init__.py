"""What code that is not followed gets to see of the objects that have been written to."""
