"""Say when a run's identification came to little, and why."""

from collections import Counter

import numpy as np

from gaugegen.inputs.preset import Preset
from gaugegen.inputs.preset_parts import ArxIdentification
from gaugegen.spec.internals import Implausible
from gaugegen.spec.result import Result
from gaugegen.spec.samples import Flag

_WORTH_A_NOTE = 0.5  # the fraction that is rejected
_LONGER = "as when noise swamps what a branch does in one period; try a longer identification.period_s"
_CAUSES = {
    Implausible.R0: "R0 lay outside identification.r0_range; check the current's sign and the cell's capacity",
    Implausible.NO_TIME_CONSTANTS: f"the poles were complex, negative or unstable, {_LONGER}",
    Implausible.TIME_CONSTANT: f"a time constant lay outside identification.time_constant_range, {_LONGER}",
    Implausible.ALIKE_BRANCHES: "the two time constants were alike; try a circuit with one branch",
    Implausible.BRANCH_RESISTANCE: (
        "a branch's resistance lay outside identification.branch_resistance_range, "
        "as when noise takes one of two poles; a circuit with one branch rejects fewer"
    ),
    Implausible.OCV: "the constant term gave an OCV beyond the cell's limits",
}


class IdentificationTally:
    """It takes a run's results a stretch at a time."""

    def __init__(self, preset: Preset) -> None:
        self.settings = preset.identification if isinstance(preset.identification, ArxIdentification) else None
        self.adopted = self.rejected = 0
        self.was_too_slow = False
        self.causes: Counter[Implausible] = Counter()

    def add(self, result: Result) -> None:
        if not self.settings:
            return
        rejected = np.diff(result.rejections, prepend=self.rejected) > 0
        started = result.r1_ohm[:-1] > 0
        self.adopted += int((started & (np.diff([result.r1_ohm, result.c1_f]) != 0).any(axis=0)).sum())
        self.rejected = int(result.rejections[-1])
        self.was_too_slow |= bool((result.flags & Flag.SAMPLE_PERIOD).any())
        if rejected.any():
            self.causes.update({cause: np.count_nonzero(result.implausible[rejected] & cause) for cause in _CAUSES})

    def note(self) -> str | None:
        """Samples that are too slow have a flag, and so a note, of their own."""
        if not self.settings:
            return None
        if not (attempts := self.adopted + self.rejected):
            if self.was_too_slow or not self.settings.min_current_step_c:
                return None
            return (
                f"the circuit kept its nominal elements: the RLS runs only after the current has changed by "
                f"{self.settings.min_current_step_c:g}C within its period (identification.min_current_step_c)"
            )
        if self.rejected < _WORTH_A_NOTE * attempts:
            return None
        cause, count = self.causes.most_common(1)[0]
        return (
            f"{self.rejected / attempts:.0%} of {attempts:,} identifications were rejected, "
            f"{count / self.rejected:.0%} of them because {_CAUSES[cause]}"
            + ". A plausible R0 was still taken"
            * (self.settings.adopt_r0_alone and cause != Implausible.R0)
        )
