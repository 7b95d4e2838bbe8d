"""Functions of three variables, each of which is followed exactly or refused for a given reason."""

import numpy as np
import pytest

import cutspheres as cs
from support.tracing_helpers import assert_follows, traced


class Cases(dict):
    def followed(self, function):
        self[function.__name__] = function
        return function

    def refused(self, reason):
        def register(function):
            function.reason = reason
            return self.followed(function)

        return register

    def check(self, function):
        if not hasattr(function, "reason"):
            assert_follows(lambda x: np.append(function(x), 0.5))
            return
        with pytest.raises(cs.TraceError, match=rf"at line \d+ of test_.*{function.reason}"):
            traced(function, 3, -3.0, 3.0)
