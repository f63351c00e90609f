"""Run a forgetting law beside an RLS, keeping in the state what the law needs of earlier steps."""

from collections.abc import Sequence

from gaugegen.codegen.parts.identification.laws import SYMBOLIC_LAWS, Seen
from gaugegen.codegen.parts.identification.rls import Factors, Update
from gaugegen.codegen.parts.state import Layout, Mirror
from gaugegen.codegen.program.builder import Builder, Value
from gaugegen.codegen.program.nodes import Variable
from gaugegen.errors import GaugegenError
from gaugegen.inputs.laws import LAWS, MIN_FORGETTING, Memory
from gaugegen.inputs.preset_parts import Forgetting

# What a law may ask to have kept: its unit, and the size of a change that matters.
_KEPT = {"last_error": ("V", 0.1), "last_leverage": ("", 1.0), "last_gain_spread": ("", 1.0)}


class Forgetter:
    def __init__(self, layout: Layout, forgetting: Forgetting, coefficients: int) -> None:
        if forgetting.law not in SYMBOLIC_LAWS:
            raise GaugegenError(f"the law '{forgetting.law}' has no symbolic form, so it runs only in the reference")
        self.law, self.function, self.settings = (
            LAWS[forgetting.law],
            SYMBOLIC_LAWS[forgetting.law],
            forgetting.settings,
        )
        self.factor = layout.real(
            "forgetting", "", "the RLS's last lambda", Mirror("forgetting", typical=1.0), clamped=(MIN_FORGETTING, 1.0)
        )
        self.kept = {
            name: layout.real(name, unit, "kept for the forgetting law", Mirror(name, typical=typical))
            for name, (unit, typical) in _KEPT.items()
            if name in self.law.uses
        }
        self.last_update = [
            layout.real(f"last_update{j}", "", "how far the last update moved theta", Mirror("last_update", (j,), 0.1))
            for j in range(coefficients if "last_update_effect" in self.law.uses else 0)
        ]
        self.memories = {name: _declare(layout, f"law_{name}", memory) for name, memory in self.law.memory.items()}

    def start(self, b: Builder) -> None:
        b[self.factor] = 1.0
        for variable in (*self.kept.values(), *self.last_update):
            b[variable] = 0.0
        for name, variable in self.memories.items():
            b[variable] = self.law.memory[name].initial

    def choose(self, b: Builder, error: Value, regressors: Sequence[Value]) -> Value:
        inputs = {name: b[variable] for name, variable in self.kept.items()}
        if "last_forgetting" in self.law.uses:
            inputs["last_forgetting"] = b[self.factor]
        if self.last_update:
            inputs["last_update_effect"] = b.total(
                [x * b[d] for x, d in zip(regressors, self.last_update, strict=True)]
            )
        memories = {name: b[variable] for name, variable in self.memories.items()}
        chosen = b.value(self.function(Seen(error, **inputs), self.settings, memories))
        for name, variable in self.memories.items():
            held = b.value(memories[name], variable.type).clamp(*variable.range)
            b[variable] = held.never("low", "a law keeps its memory above this by itself")
        chosen = chosen.clamp(MIN_FORGETTING, 1.0).never("low high", "a law keeps within this by itself")
        b[self.factor] = chosen = chosen.named("chosen_forgetting")
        return chosen

    def remember(self, b: Builder, error: Value, update: Update, factors: Factors) -> None:
        projected = factors.project(b, update.gains, "projected_gain")
        sizes = [abs(x).named(f"projected_gain{j}_size") for j, x in enumerate(projected)]
        spread = b.total([b[d] * x * x for d, x in zip(factors.d, sizes, strict=True)])
        values = {"last_error": error, "last_leverage": update.leverage, "last_gain_spread": spread}
        for name, variable in self.kept.items():
            b[variable] = values[name]
        for variable, gain in zip(self.last_update, update.gains, strict=False):
            b[variable] = gain.wide() * error


def _declare(layout: Layout, name: str, memory: Memory) -> Variable:
    doc = "the forgetting law's memory"
    if isinstance(memory.initial, int):
        return layout.integer(name, doc, int(memory.low), int(memory.high))
    typical = max(abs(memory.low), abs(memory.high))
    return layout.real(name, "", doc, Mirror(name, typical=typical), clamped=(memory.low, memory.high))
