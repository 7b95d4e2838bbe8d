"""What a function leaves behind that depends on x, and that another must not read."""

from __future__ import annotations

from typing import Any, NamedTuple

from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.lending.loans import TRACED
from cutspheres.modelling.following.lending.reach import Reach
from cutspheres.modelling.following.state import containers
from cutspheres.modelling.following.state.memory import Memory, Slot
from cutspheres.modelling.following.state.placeholders import Maybe, Unknown


class Leftovers(NamedTuple):
    """Writes to objects that outlive the call."""

    slots: dict[Slot, Any]
    shadows: dict[int, Any]
    originals: dict[int, Any]

    @staticmethod
    def of(machine: Context, function: Any) -> Leftovers:
        memory = machine.memory
        slots = {slot: v for slot, v in memory.slots.items() if _depends(machine, v)}
        shadows = {key: v for key, v in memory.shadows.items() if _depends(machine, v)}
        if slots or shadows:
            reach = Reach(memory, [function])
            slots = {slot: v for slot, v in slots.items() if reach.holds(slot)}
            shadows = {key: v for key, v in shadows.items() if reach.holds((key, ""))}
        keys = [*shadows, *(key for key, _ in slots)]
        return Leftovers(slots, shadows, {key: memory.originals[key] for key in keys})

    def spoil(self, memory: Memory, own: Leftovers, lost: Unknown) -> bool:
        """Make them unusable, but for what the function writes itself. False if none is left."""
        memory.originals |= self.originals
        memory.slots |= dict.fromkeys(self.slots.keys() - own.slots.keys(), lost)
        memory.has_special_slots = True
        for key in self.shadows.keys() - own.shadows.keys():
            if isinstance(shadow := self.shadows[key], list | dict):
                entries = [lost if _is_traced(e) else e for e in containers.contents(shadow)]
                memory.replace(
                    self.originals[key], containers.refill(containers.copied(shadow), entries)
                )
            else:
                memory.replace(self.originals[key], lost)
        return bool(memory.slots or memory.shadows)


def _is_traced(value: Any) -> bool:
    if isinstance(value, list | tuple | dict):
        return any(map(_is_traced, containers.contents(value)))
    return isinstance(value, TRACED)


def _depends(machine: Context, value: Any) -> bool:
    return type(value) is Maybe or machine.calls.prepared(value)[1]
