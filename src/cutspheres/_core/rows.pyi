class Rows:
    columns: int
    count: int
    capacity: int
    def __init__(self, columns: int, capacity: int, entries: int) -> None: ...
