from cutspheres._core.propagation import Box

class Relaxation:
    def __init__(self, box: Box, objective: int) -> None: ...
