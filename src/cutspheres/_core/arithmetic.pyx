"""Single operations: their values, ranges and lines, with every rounding counted."""

include "arithmetic/unary.pxi"
include "arithmetic/unary_ranges.pxi"
include "arithmetic/unary_estimators.pxi"
include "arithmetic/binary.pxi"
include "arithmetic/chords.pxi"
include "arithmetic/number.pxi"
include "arithmetic/kernels.pxi"
