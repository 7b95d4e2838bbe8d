"""The edge of the followed code: which calls cross it, and what the other side may see."""
