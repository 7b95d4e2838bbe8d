cdef enum Outcome:
    # x is optimal up to the tolerances.
    SOLVED
    # The rows are proven to have no common point; the bound is infinite.
    EMPTY
    # The bound has reached the cutoff; x may be infeasible.
    CUT_OFF
    # x lies some way along a ray of descent.
    UNBOUNDED
    # Rounding, cycling or the clock ended the solve; x may be infeasible.
    STALLED
    # An exception was raised.
    FAILED
