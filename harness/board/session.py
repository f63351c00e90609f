"""Make the calls on a target, one after the other, until one gives other bits than the host's."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from gaugegen.codegen.simulator.machine import Memory
from gaugegen.harness.board.layout import WordLayout
from gaugegen.harness.board.links import LinkError
from gaugegen.harness.board.oracle import Batch, Oracle
from gaugegen.harness.board.protocol import Operation, Target, crc
from gaugegen.harness.board.script import Group
from gaugegen.harness.board.verdict import Cycles
from gaugegen.harness.checks.causes import Outcome, diagnose
from gaugegen.harness.checks.difference import Difference, name_difference
from gaugegen.spec.samples import Status


class Session:
    def __init__(self, target: Target, oracle: Oracle, places: tuple[str, str]) -> None:
        self._target, self._oracle, self._places = target, oracle, places
        self._code = oracle.code
        doubles = target.hello.double_alignment, bool(target.hello.is_high_word_first)
        self._layouts = [WordLayout(oracle.dtype(part), *doubles) for part in oracle.interface.parts]
        self._cycles: dict[str, list[int]] = defaultdict(list)
        self.calls, self.lacks_migration = 0, False

    def other_size(self) -> str | None:
        for part, layout, words in zip(self._oracle.interface.parts, self._layouts, self._target.sizes, strict=True):
            if words != layout.size:
                record = self._oracle.interface.records.get(part)
                name = f"{self._code.prefix}_{record.c_type}" if record else "saved state"
                return f"a {name} of {4 * words} bytes, not {4 * layout.size}: another release, or an edited header"
        return None

    def first_difference(self, groups: Iterable[Group], on_call: Callable[[], None]) -> Difference | None:
        self._target.start_afresh()
        return next(filter(None, (self._make(group, on_call) for group in groups)), None)

    def cycles(self, log_steps: int) -> dict[str, Cycles]:
        if not self._target.hello.counter_bits:
            return {}
        empty = min(self._target.call(Operation.NOTHING, {}, ()).cycles for _ in range(3))
        counts = {name: each[: log_steps if name == "step" else None] for name, each in self._cycles.items()}
        return {
            name: Cycles(len(each), max(round(np.median(each)) - empty, 0), max(max(each) - empty, 0))
            for name, each in counts.items()
            if each
        }

    def _make(self, group: Group, on_call: Callable[[], None]) -> Difference | None:
        batch, interface, target = group.batch, self._oracle.interface, self._target
        name = batch.signature.name
        operation = Operation.FIRST_FUNCTION + list(interface.signatures).index(name)
        parts = dict(sorted((interface.parts.index(part), key) for key, part in batch.signature.parts.items()))
        before, after = (
            {part: self._layouts[part].words(arguments[key]) for part, key in parts.items()}
            for arguments in (batch.before, batch.after)
        )
        for lane in np.flatnonzero(batch.is_finite()).tolist():
            call = f"{group.place.format(group.first + lane)}, in {self._code.prefix}_{name}"
            loaded = {part: words[lane] for part, words in before.items()}
            expected = {part: words[lane] for part, words in after.items()}
            try:
                answer = target.call(operation, loaded, parts)
                is_same = answer.result == batch.results[lane] and answer.crc == crc(*expected.values())
                found = expected if is_same else {part: target.read(part) for part in parts}
            except LinkError as error:
                raise LinkError(f"{call}, {error}") from None
            target.held |= found
            if group.is_migration and answer.result == Status.ERROR_VERSION:
                self.lacks_migration = True
                continue
            if not is_same:
                arguments = {key: self._layouts[part].values(found[part][None])[0] for part, key in parts.items()}
                memory = self._oracle.memory(batch.signature, arguments, answer.result)
                if difference := self._difference(batch, lane, memory, call):
                    return difference
            self._cycles[name].append(answer.cycles)
            self.calls += 1
            on_call()
        return None

    def _difference(self, batch: Batch, lane: int, found: Memory, call: str) -> Difference | None:
        """There is none if only padding differs."""
        signature, oracle = batch.signature, self._oracle
        before, after = ({key: values[lane] for key, values in each.items()} for each in (batch.before, batch.after))
        expected = oracle.memory(signature, after, int(batch.results[lane]))
        outcome = Outcome(signature.name, oracle.memory(signature, before), found, expected)
        if not outcome.differing:
            return None
        diagnosis = diagnose(self._code, outcome._replace(function=signature.name.removesuffix("_cell")))
        return name_difference(self._code, outcome, call, self._places, diagnosis)
