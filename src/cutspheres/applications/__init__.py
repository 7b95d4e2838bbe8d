"""Models built on the general interface: circle packing and classification."""
