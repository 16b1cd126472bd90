"""What a column measures, by its name and unit: energy, power, a price or a running total."""

import re

from islandwise.readers.tables.header import fold
from islandwise.readers.tables.table import Table, cell_at

_WATT_HOURS = re.compile(
    r"(?<![a-z])(?:([kmg]?)w[-·⋅*. ]?|(k)ilo-? ?watt[- ]?|(m)ega-? ?watt[- ]?|watt[- ]?)"
    r"(?:h|hrs?|hours?|stunden?)(?![a-z])"
)
_POWER_UNIT = re.compile(r"(?<![a-z])([kmg]?(w|va)|(kilo|mega)?watts?|power|leistung|p\.?u\.?)(?![a-z])|%")
_ENERGY_UNIT = re.compile(r"(?<![a-z])[kmg]?wh(?![a-z])")
_RATE = re.compile(
    r"(/|\bper) ?[kmg]?wh|wh ?/ ?h|price|cost|\brate|tariff|preis|prix|precio|lb?mp"
    r"|[$€£¢]|\b(usd|eur|gbp|chf|cents?|ct)\b"
)
_UNIT_KEY = re.compile(r"units?( of measure(ment)?)?|uom|einheit")
_ENERGY_WORD = re.compile(r"energ|usage|consum|verbrauch|deliver")
_OTHER_SIZE = re.compile(r"(?<![a-z])([mg]wh?(?![a-z])|(?<=[(\[])wh?(?=[)\]]))")
_RUNNING_TOTAL = re.compile(r"cumul|register|meter ?read|z(ä|ae)hlerstand")
_CONSUMPTION = re.compile(rf"{_ENERGY_WORD.pattern}|generat|produc|yield")


def holds_energy(table: Table, column: int) -> bool | None:
    """Whether a column's unit is one of energy. None if the file hints at one without being plain about it."""
    name = _spelt_alike(table.label(column))
    unit_column = next((at for at, other in enumerate(table.folded_names) if _UNIT_KEY.fullmatch(other)), None)
    if unit_column is not None and not re.search(r"[(\[]|\b[kmg]?w", name):
        # A column of units may speak of another column, so it settles nothing unless this name is bare.
        units = " ".join(sorted(set(map(_spelt_alike, table.sample(unit_column)))))
        name += f" ({units})" if name in ("value", "quantity") else f" {units}"
    if _RATE.search(name):
        return False
    if not _ENERGY_UNIT.search(name):
        titles = [_spelt_alike(cell) for cells in table.titles for cell in cells]
        in_titles = any(_ENERGY_UNIT.search(cell) and not _RATE.search(cell) for cell in titles)
        return None if (in_titles or _ENERGY_WORD.search(name)) and not _POWER_UNIT.search(name) else False
    is_plain = re.search(r"[(\[][kmg]?wh(/m.{0,2})?[)\]]|^[kmg]?wh$", name) or _CONSUMPTION.search(name)
    return True if is_plain or _ENERGY_UNIT.fullmatch(_spelt_alike(cell_at(table.units, column))) else None


def unit_needing_scale(table: Table, column: int) -> str | None:
    """A unit in a column's name that is not of the size of kW and kWh."""
    unit = _OTHER_SIZE.search(_spelt_alike(table.label(column)))
    return unit[0].upper().replace("H", "h") if unit else None


def names_power_or_price(table: Table, column: int) -> bool:
    name = _spelt_alike(table.label(column))
    return bool(_POWER_UNIT.search(name) or _RATE.search(name))


def names_a_running_total(table: Table, column: int) -> bool:
    return bool(_RUNNING_TOTAL.search(fold(table.label(column))))


def _spelt_alike(text: str) -> str:
    """Folded, with kWhr, kW-h and kilowatt hours all as kwh."""
    return _WATT_HOURS.sub(lambda unit: "".join(filter(None, unit.groups())) + "wh", fold(text))
