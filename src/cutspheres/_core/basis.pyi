from cutspheres._core.rows import Rows

class Basis:
    def __init__(self, rows: Rows) -> None: ...
