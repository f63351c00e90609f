"""With no good thermometer, R0 is one."""

from gaugegen.codegen.parts.default.filter import Filter
from gaugegen.codegen.parts.default.tables import Tables
from gaugegen.codegen.program.builder import Builder
from gaugegen.codegen.program.naming import with_names
from gaugegen.spec.constants import default

limits = with_names(default)


def infer_temperature(b: Builder, tables: Tables, ukf: Filter) -> None:
    """What R0 differs by is put down to the temperature. The identified resistances stay what they were."""
    states, warmer, zone = tables.states, tables.warmer, limits.WARMING_DEAD_ZONE
    assert warmer
    gain = (b[states["gain_r0"]] - b[states["lasting_gain"]]).named("unusual_gain")
    with b.when(abs(gain) > zone):
        before = tables.here(b)
        with b.stage("infer_temperature", "Move the temperature the way that explains R0.", rare=True):
            found = [((1 + b[states[f"gain_r{k}"]]) * b[before[f"r{k}"]]).named(f"found_r{k}", "V/C") for k in range(2)]
            excess = (gain - gain.clamp(-zone, zone).never("within", "tested above")) / (1 + b[states["gain_r0"]])
            was = b[warmer]
            b[warmer] = (was - limits.WARMING_PER_GAIN_K * excess.named("excess")).clamp(*warmer.range)
            change = (b[warmer] - was).named("warming", "K")
            ukf.widen(b, ukf.depth, (limits.SOC_VARIANCE_PER_WARMING_K2 * change * change).named("warming_variance"))
        after = tables.here(b)
        with b.stage("keep_resistances", "Under the new tables, the same resistances are other gains.", rare=True):
            for k, resistance in enumerate(found):
                b[states[f"r{k}"]] = b[after[f"r{k}"]]
                b[states[f"gain_r{k}"]] = (resistance / b[after[f"r{k}"]].wide() - 1).clamp(*limits.GAIN_RANGE)
