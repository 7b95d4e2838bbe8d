from cutspheres._core.rows import Rows

class Certificate:
    def __init__(self, rows: Rows) -> None: ...
