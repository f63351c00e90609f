"""What ``gauge_boot`` needs to know of the cell. The function itself only calls the API, and is in its template."""

from gaugegen.battery.cell import ROOM_TEMPERATURE_C, Cell
from gaugegen.inputs.device import Device

_NEGLIGIBLE_DROP_V = 0.003
_MOST_RESTING_C = 0.05


def resting_ua(cell: Cell, device: Device) -> int:
    """The largest current under which the first voltage is still that of the cell at rest."""
    ohm = float(cell.circuit_at(0.5, ROOM_TEMPERATURE_C).r0_ohm) + device.series_resistance_ohm
    return round(1e6 * min(_NEGLIGIBLE_DROP_V / ohm, _MOST_RESTING_C * cell.capacity_ah))
