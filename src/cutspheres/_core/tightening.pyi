from cutspheres._core.relaxation import Relaxation

class Tightener:
    def __init__(self, relaxation: Relaxation) -> None: ...
