"""Data files as people save them: labelled samples and radii in, CSV out."""
