"""The types of traced values, and what they do to them."""
