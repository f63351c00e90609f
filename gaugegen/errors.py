"""The one error that users are meant to see."""


class GaugegenError(ValueError):
    """Bad input. The message names the cause and what to do; commands print it and exit with status 2."""
