# The compiled module is flat. Its stubs follow the files in cpp/bindings.
from .bounds import *  # noqa: F403
from .contracts import *  # noqa: F403
from .copula import *  # noqa: F403
from .families import *  # noqa: F403
from .fitting import *  # noqa: F403
from .insurance import *  # noqa: F403
from .laws import *  # noqa: F403
from .margins import *  # noqa: F403
from .stress import *  # noqa: F403
from .sums import *  # noqa: F403

version: str
simd_level: str

class TooLargeError(ValueError): ...

def threads() -> int: ...
def run_alone(alone: bool, /) -> bool: ...
def set_threads(threads: int, /) -> None: ...
