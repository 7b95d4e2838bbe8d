"""A problem restated for second derivatives."""
