"""What the filter of `default` is doing."""

from enum import IntEnum


class Mode(IntEnum):
    RUNNING = 0
    SETTLING = 1  # after a start, it corrects often and suspects nothing
    SUSPECTING = 2  # the voltage may tell of another SOC, and is not used until that is decided
