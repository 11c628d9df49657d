from collections.abc import Sequence

every_factor: int

class StressRange:
    def __init__(
        self,
        index: int,
        lower: float,
        upper: float,
        lower_complement: float | None = None,
        upper_complement: float | None = None,
        label: str = "",
    ) -> None: ...

class Stress:
    def __init__(self, columns: Sequence[StressRange], factors: Sequence[StressRange]) -> None: ...
