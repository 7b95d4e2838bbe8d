"""Quadratics that lie below a weighted sum of a program's quantities, with rounding counted."""

include "minorants/parabolas.pxi"
include "minorants/slopes.pxi"
include "minorants/form.pxi"
include "minorants/atoms.pxi"
include "minorants/sweep.pxi"
include "minorants/derivatives.pxi"
