"""What the filter of `default` is doing."""

from enum import IntEnum


class Mode(IntEnum):
    RUNNING = 0
    SETTLING = 1  # after a start, it corrects often and suspects nothing
    SUSPECTING = 2  # the voltage may tell of another SOC, and is not used until that is decided


class Off(IntEnum):
    """What `gauge_wake` tells the step of the time that the device was off. PERHAPS is a long step among short ones."""

    NO, FOR_KNOWN_TIME, FOR_UNKNOWN_TIME, PERHAPS = range(4)
