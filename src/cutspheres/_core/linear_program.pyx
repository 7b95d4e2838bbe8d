"""The simplex method, our own or HiGHS's, and safe bounds from its multipliers."""

include "linear_program/rows.pxi"
include "linear_program/basis.pxi"
include "linear_program/refinement.pxi"
include "linear_program/duality.pxi"
include "linear_program/highs.pxi"
include "linear_program/pricing.pxi"
include "linear_program/simplex.pxi"
