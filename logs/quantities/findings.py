"""What is known about a file, and what its reading has turned up so far."""

from dataclasses import dataclass, field

from gaugegen.logs.columns.testers import OWN, UNKNOWN, Tester
from gaugegen.logs.log import LogOptions


@dataclass
class Findings:
    options: LogOptions
    tester: Tester
    understood: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sign_doubt: str | None = None

    @property
    def is_own_format(self) -> bool:
        return self.tester is OWN

    @property
    def is_known_format(self) -> bool:
        return self.tester is not UNKNOWN
