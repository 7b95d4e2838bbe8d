"""Proofs that a problem is unbounded: `candidates` proposes rays, and `proof` decides."""
