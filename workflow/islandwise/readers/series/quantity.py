"""What a column measures, by its name and the units beside it: energy, power, a price or a running total."""

import re

from islandwise.readers.series.selection import Selection
from islandwise.readers.tables.header import fold
from islandwise.readers.tables.table import cell_at

_WATT_HOURS = re.compile(
    r"(?<![a-z])(?:([kmg]?)w[-·⋅*. ]?|(k)ilo-? ?watt[- ]?|(m)ega-? ?watt[- ]?|watt[- ]?)"
    r"(?:h|hrs?|hours?|stunden?)(?![a-z])"
)
_POWER_UNIT = re.compile(r"(?<![a-z])([kmg]?(w|va)|(kilo|mega)?watts?|power|leistung|p\.?u\.?)(?![a-z])|%")
_ENERGY_UNIT = re.compile(r"(?<![a-z])[kmg]?wh(?![a-z])")
_UNIT = re.compile(r"(?<![a-z])[kmg]?wh?(?![a-z])")
_RATE = re.compile(
    r"(/|\bper) ?[kmg]?wh|wh ?/ ?h(r|our)?(?![a-z])|price|cost|preis|prix|precio|lb?mp"
    r"|[$€£¢]|\b(usd|eur|gbp|chf|cents?)\b"
)
_MAYBE_RATE = re.compile(r"\brate|tariff|\bct\b")  # also a meter's register, as in 'Night rate (kWh)'
_PER_INTERVAL = re.compile(r"wh ?(?:/|per) ?(?:(?P<half>hh|half[- ]?hour)|(?P<minutes>\d+)[- ]?min|interval|period)")
_UNIT_KEY = re.compile(r"units?( of measure(ment)?)?|uom|einheit|eenheid|unité|unidad|unità|enhet")
_BARE_NAME = re.compile(
    r"((read(ing)?|meter(ed)?|interval|measured) ?)?(value|quantity|qty|volume|(mess)?wert|menge|valeur|valore?|waarde)"
)
_AMOUNT = re.compile(r"[-+]?[\d., ]+[kmg]?wh?")
_MAYBE_NO_UNIT = re.compile(r"\bWH\b|\d ?(?i:[kmg]?wh)")  # a warehouse, or a remark such as 'over 500 kWh'
_ENERGY_WORD = re.compile(r"energ|usage|consum|verbrauch|deliver")
# A bare W or WH may be a building's name.
_OTHER_SIZE = re.compile(
    r"(?<![a-z])(?P<unit>[mg]wh?)(?![a-z])|(?:[(\[]|^|\b(?:in|power|energy|value) )(?P<small>wh?)(?:[)\]]|$)"
    r"|(?<!kilo[- ])(?<!mega[- ])\b(?P<word>w)atts?\b(?!/| per)"
)
_RUNNING_TOTAL = re.compile(r"cumul|register|meter ?read|z(ä|ae)hlerstand")
_CONSUMPTION = re.compile(rf"{_ENERGY_WORD.pattern}|generat|produc|yield")


def holds_energy(selection: Selection, column: int) -> bool | None:
    """Whether a column's unit is one of energy. None if the file hints at one without being plain about it."""
    table, name = selection.table, _name(selection, column)
    if _names_a_rate(name):
        return False
    if _ENERGY_UNIT.search(name):
        is_plain = (
            re.search(r"[(\[][kmg]?wh(/m.{0,2})?[)\]]|^[kmg]?wh$", name)
            or _CONSUMPTION.search(name)
            or _ENERGY_UNIT.fullmatch(_spelt_alike(cell_at(table.units, column)))
            or _is_per_row(name, selection)
        )
        return True if is_plain and not _MAYBE_RATE.search(name) else None
    beside = _units_beside(selection, column)
    texts = [_spelt_alike(cell) for cells in beside.values() for cell in cells]
    if any(map(_names_energy, texts)):
        # Beside a column with a name of its own, the unit may be that of another column.
        is_meant = _BARE_NAME.fullmatch(name) or (_CONSUMPTION.search(name) and not _POWER_UNIT.search(name))
        return True if is_meant and all(_plainly_energy(selection, *each) for each in beside.items()) else None
    if _POWER_UNIT.search(name) or any(_states_power_or_price(selection, at, cells) for at, cells in beside.items()):
        return False
    in_titles = any(_names_energy(_spelt_alike(cell)) for cells in table.titles for cell in cells)
    return None if in_titles or _ENERGY_WORD.search(name) else False


def mixed_units(selection: Selection, column: int) -> list[str]:
    """The units of a column's rows, if they differ so that no one factor fits them all."""
    for cells in _units_beside(selection, column).values():
        units = {unit[0] for cell in cells if (unit := _UNIT.search(_spelt_alike(cell)))}
        if len({unit.removesuffix("h") for unit in units} if selection.is_hourly else units) > 1:
            return sorted(filter(None, cells))
    return []


def unit_needing_scale(selection: Selection, column: int) -> str | None:
    """A column's unit, if it is not of the size of kW and kWh."""
    unit = _OTHER_SIZE.search(_description(selection, column))
    return unit[unit.lastindex or 0].upper().replace("H", "h") if unit else None


def names_power_or_price(selection: Selection, column: int) -> bool:
    description = _description(selection, column)
    return bool(_POWER_UNIT.search(description) or _names_a_rate(description))


def names_a_running_total(selection: Selection, column: int) -> bool:
    return bool(_RUNNING_TOTAL.search(_description(selection, column)))


def _name(selection: Selection, column: int) -> str:
    return _spelt_alike(selection.table.label(column))


def _description(selection: Selection, column: int) -> str:
    cells = sorted(set[str]().union(*_units_beside(selection, column).values()))
    name = _name(selection, column)
    if not cells and _BARE_NAME.fullmatch(name):  # a title may give the unit in a cell of its own
        cells = [cell for row in selection.table.titles for cell in row if cell in ("W", "Wh", "kW", "MW")]
    return " ".join([name, *(f"({_spelt_alike(cell)})" for cell in cells)])


def _units_beside(selection: Selection, column: int) -> dict[int, set[str]]:
    """The cells, in the rows used, of each other column that states a unit. A unit in the name overrides them."""
    name = _name(selection, column)
    if _UNIT.search(name) or _names_a_rate(name) or re.search(r"%|\b[kmg]?va\b", name):
        return {}
    found = {}
    for at, cells in selection.texts.items():
        if _is_unit_column(selection, at):  # which may be filled in its first row only
            found[at] = cells - {""} or set(selection.table.sample(at))
        elif at != column and any(
            _UNIT.search(text) and not _AMOUNT.fullmatch(text) for text in map(_spelt_alike, cells)
        ):
            found[at] = cells
    return found


def _is_unit_column(selection: Selection, column: int) -> bool:
    return bool(_UNIT_KEY.fullmatch(selection.table.folded_names[column]))


def _plainly_energy(selection: Selection, column: int, cells: set[str]) -> bool:
    is_doubtful = not _is_unit_column(selection, column) and any(map(_MAYBE_NO_UNIT.search, cells))
    return not is_doubtful and all(_names_energy(_spelt_alike(cell)) for cell in cells)


def _states_power_or_price(selection: Selection, column: int, cells: set[str]) -> bool:
    """Only a column of units is believed: elsewhere '50 kW' or 'W' may describe the site."""
    texts = map(_spelt_alike, cells)
    return _is_unit_column(selection, column) and any(_POWER_UNIT.search(text) or _names_a_rate(text) for text in texts)


def _names_energy(text: str) -> bool:
    return bool(_ENERGY_UNIT.search(text)) and not _names_a_rate(text)


def _names_a_rate(text: str) -> bool:
    is_register = _ENERGY_UNIT.search(text) and (re.search(r"[(\[][kmg]?wh[)\]]", text) or _CONSUMPTION.search(text))
    return bool(_RATE.search(text) or (_MAYBE_RATE.search(text) and not is_register))


def _is_per_row(name: str, selection: Selection) -> bool:
    """As 'kWh per half hour' is, over half-hourly rows."""
    if not (per := _PER_INTERVAL.search(name)):
        return False
    minutes = 30 if per["half"] else int(per["minutes"] or 0)
    return not minutes or bool((selection.row_hours == minutes / 60).all())


def _spelt_alike(text: str) -> str:
    """Folded, with kWhr, kW-h and kilowatt hours all as kwh."""
    return _WATT_HOURS.sub(lambda unit: "".join(filter(None, unit.groups())) + "wh", fold(text))
