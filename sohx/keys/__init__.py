"""Each key of a case is one line of a dataclass:

    speed: float = key(1.34, "Free walking speed", unit="m/s", above=0, at_most=15)

The checks in Python and in case files, the manual's tables and the JSON Schema all follow from it.
"""

from sohx.keys.declaration import REQUIRED, Declared, Key, Keys, check_argument, key, keys_of
from sohx.keys.kinds import Kind

__all__ = ["REQUIRED", "Declared", "Key", "Keys", "Kind", "check_argument", "key", "keys_of"]
