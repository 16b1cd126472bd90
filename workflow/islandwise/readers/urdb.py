"""A tariff from a record of OpenEI's Utility Rate Database (URDB), in any of the forms that it is downloaded in."""

import json
import math
import re
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from islandwise.case.arrays import Floats, Ints, frozen
from islandwise.case.errors import InputError
from islandwise.case.fields import as_text, number
from islandwise.case.limits import MAX_FILE_BYTES
from islandwise.case.tariff import FREE, PeriodicCharge, Ratchet, Tariff, Tier, Tiers, TimeOfUse
from islandwise.readers.tables.decode import read_text

Record = dict[str, Any]

# The bulk download's keys and older ones, in lower case, against those of today's API.
_RENAMED = {
    "ratename": "name",
    "utilityname": "utility",
    "effectivedate": "startdate",
    "demandrateunits": "demandrateunit",
    "flatdemandunits": "flatdemandunit",
    "demandreactpwrcharge": "demandreactivepowercharge",
    "coincidentschedule": "coincidentrateschedule",
}
_ENDINGS = {"strux": "structure", "sched": "schedule", "keyvals": "attrs"}
_STRUCTURES = ("energyratestructure", "demandratestructure", "flatdemandstructure")
_SOUNDS_LIKE_A_CHARGE = re.compile(r"(?:structure|percent|percentage|attrs)$|adjustment|charge(?!units?$)")
_NOT_BILLED = {
    "coincidentratestructure": "the charge on demand at the utility's own peak",
    "demandreactivepowercharge": "the charge on reactive power",
    "demandratchetpercentage": "a ratchet that does not say how far it looks back",
    "fixedchargeeaaddl": "the charge for further meters",
    "annualmincharge": "the yearly minimum",
}
_KW_PER_UNIT = {"kw": 1.0, "kva": 1.0, "hp": 0.7457}
_MOST_SECONDS = 1e11  # the year 5138, or in milliseconds 1973
_MONTHS_OF_A_YEAR_BEFORE = 11
_MOST_PERIODS, _MOST_TIERS, _MOST_MONTHS_BACK = 288 * 2, 50, 120


def read_tariff(source: Any, folder: Path) -> Tariff:
    """From a file's path, or from the record itself, as `Case.to_dict` writes it."""
    if isinstance(source, dict):
        return _Reader(source, None).tariff()
    if not isinstance(source := as_text(source), str) or not source.strip():
        raise InputError.at("", "must be the path of a JSON file from the Utility Rate Database")
    return _from_text(read_text(folder / source, max_bytes=MAX_FILE_BYTES), folder / source)


@lru_cache(maxsize=1)  # a backtest asks again for each day
def _from_text(text: str, path: Path) -> Tariff:
    cure = "save the tariff's JSON from OpenEI's Utility Rate Database, unchanged"
    try:
        data = json.loads(text)
        data = json.loads(data) if isinstance(data, str) else data
    except json.JSONDecodeError as error:
        raise InputError.at(path, f"is not JSON ({error.msg}); {cure}", line=error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError.at(path, f"is not a tariff; {cure}") from None
    return _Reader(data, path).tariff()


def _with_todays_keys(record: Record) -> Record:
    renamed = {}
    for key, value in record.items():
        key = re.sub(r"[\s_]", "", str(key)).lower()
        for ending, full in _ENDINGS.items():
            key = key.removesuffix(ending) + full if key.endswith(ending) else key
        if value not in (None, "", [], {}):
            renamed[_RENAMED.get(key, key)] = value
    return renamed


def _says_something(value: Any) -> bool:
    """False for a charge of zero, however it is nested."""
    if isinstance(value, dict):
        return any(_says_something(each) for key, each in value.items() if key not in ("unit", "max"))
    return any(map(_says_something, value)) if isinstance(value, list) else value not in (None, 0, "", "0")


class _Reader:
    """Keeps the keys that it has used, so that every other charge can be named."""

    def __init__(self, data: Any, path: Path | None) -> None:
        self._path = path
        self._record = self._only_record(data)
        self._used: Record = {}
        self._caveats: list[str] = []

    def tariff(self) -> Tariff:
        name = ", ".join(" ".join(str(part).split())[:120] for key in ("utility", "name") if (part := self._get(key)))
        return Tariff(
            name=name or "no name",
            path=self._path,
            energy=self._time_of_use("energy"),
            fuel_adjustments=self._fuel_adjustments(),
            sell_rates=self._sell_rates(),
            net_metering=self._net_metering(),
            demand=self._time_of_use("demand"),
            flat_demand=self._flat_demand(),
            window_minutes=self._amount("demandwindow") or None,
            ratchet=self._ratchet(),
            fixed=self._periodic("fixedchargefirstmeter", "fixedchargeunits", "fixedmonthlycharge") or PeriodicCharge(),
            minimum=self._periodic("mincharge", "minchargeunits", "minmonthlycharge"),
            first_day=self._day("startdate"),
            last_day=self._day("enddate"),
            # These two come last, as they gather what the others have met.
            caveats=tuple(dict.fromkeys([*self._caveats, *self._unused_charges()])),
            record=self._used,
        )

    def _fault(self, key: str, message: str) -> InputError:
        return InputError.at(self._path or "", message, key=key)

    def _only_record(self, data: Any) -> Record:
        records = data.get("items", data) if isinstance(data, dict) else data
        if isinstance(records, list) and len(records) > 1 and all(isinstance(each, dict) for each in records):
            names = ", ".join(f"'{str(_with_todays_keys(each).get('name', '?'))[:60]}'" for each in records[:3])
            message = f"holds {len(records):,} tariffs ({names}{', ...' * (len(records) > 3)}); keep only the site's"
            raise self._fault("", message)
        record = records[0] if isinstance(records, list) and len(records) == 1 else records
        if not isinstance(record, dict) or not (record := _with_todays_keys(record)).keys() & _STRUCTURES:
            raise self._fault(
                "",
                f"is not a tariff: it has none of {', '.join(_STRUCTURES)}. Save the JSON of one rate from OpenEI's "
                "Utility Rate Database; its API gives the rates only with detail=full",
            )
        return record

    def _get(self, key: str, default: Any = None) -> Any:
        if key in self._record:
            self._used[key] = self._record[key]
        return self._record.get(key, default)

    def _number(self, value: Any, key: str) -> float:
        try:
            with suppress(ValueError):
                value = float(value) if isinstance(value, str) else value
            return number(value)
        except ValueError as error:
            raise self._fault(key, str(error)) from None

    def _amount(self, key: str) -> float:
        if (amount := self._number(self._get(key, 0), key)) < 0:
            raise self._fault(key, f"must not be negative; found {amount:g}")
        return amount

    def _list(self, value: Any, key: str, length: int, what: str) -> list[Any]:
        if not isinstance(value, list) or len(value) != length:
            found = f"has {len(value)}" if isinstance(value, list) else "is missing" if value is None else "is no list"
            raise self._fault(key, f"must list {length} {what}, but {found}; download the record again, or correct it")
        return value

    def _tier_maps(self, structure: str) -> list[list[Record]]:
        """By period. The bulk download wraps each period's tiers in a map of one key."""
        periods = self._get(structure, [])
        if not isinstance(periods, list) or len(periods) > _MOST_PERIODS:
            raise self._fault(structure, f"must be a list of at most {_MOST_PERIODS} periods, each a list of tiers")
        found = []
        for index, tiers in enumerate(periods):
            if isinstance(tiers, dict):
                tiers = next((each for key, each in tiers.items() if str(key).lower().endswith("tiers")), [tiers])
            if not isinstance(tiers, list) or len(tiers) > _MOST_TIERS or not all(isinstance(t, dict) for t in tiers):
                message = f'period {index} must be a list of at most {_MOST_TIERS} tiers, such as [{{"rate": 0.1}}]'
                raise self._fault(structure, message)
            found.append([_with_todays_keys(tier) for tier in tiers])
            if unknown := {key for tier in found[-1] for key in tier} - {"rate", "adj", "max", "unit", "sell"}:
                self._caveats.append(f"In {structure}, the tiers' {', '.join(sorted(unknown))[:80]} is not read.")
        return found

    def _rates(self, structure: str, unit_key: str | None) -> tuple[Tiers, ...]:
        unit = str(self._get(unit_key, "kW")) if unit_key else "kWh"
        return tuple(
            self._tiers(tiers, unit, f"{structure}, period {index}", is_energy=not unit_key)
            for index, tiers in enumerate(self._tier_maps(structure))
        )

    def _tiers(self, maps: list[Record], unit: str, place: str, *, is_energy: bool) -> Tiers:
        tiers: list[Tier] = []
        for each in maps:
            unit = str(each.get("unit", unit))
            if "rate" not in each:
                self._caveats.append(f"In {place}, a tier has no rate, which is taken as zero.")
            rate = sum(self._number(each.get(key, 0), f"{place}, {key}") for key in ("rate", "adj"))
            # The last tier runs on, and some tools give it a limit of 1e38.
            is_last = each is maps[-1] or "max" not in each
            limit = math.inf if is_last else self._number(each["max"], f"{place}, max")
            tier = (self._energy_tier if is_energy else self._demand_tier)(rate, limit, unit, place)
            alike = [other.limit for other in tiers if (other.per_kw, other.per_day) == (tier.per_kw, tier.per_day)]
            if tier.limit < max(alike, default=0):
                raise self._fault(place, f"each tier's max must be at least that of the one before; found {limit:g}")
            tiers.append(tier)
            if is_last:
                break
        if len(tiers) < len(maps):
            self._caveats.append(f"In {place}, the tiers after one with no max are never reached.")
        return tuple(tiers) or FREE

    def _energy_tier(self, rate: float, limit: float, unit: str, place: str) -> Tier:
        if not (match := re.fullmatch(r"kwh(?:/(kw|kva|hp))?( daily)?", unit.strip().lower())):
            raise self._fault(place, f"the unit '{unit[:40]}' is unknown; give kWh, kWh daily, kWh/kW or kWh/kW daily")
        return Tier(rate, limit / self._kw_per(match[1] or "kw"), per_kw=bool(match[1]), per_day=bool(match[2]))

    def _demand_tier(self, rate: float, limit: float, unit: str, place: str) -> Tier:
        if not (match := re.fullmatch(r"(kw|kva|hp)( daily)?", unit.strip().lower())):
            raise self._fault(place, f"the unit '{unit[:40]}' is unknown; give kW, kVA or hp")
        if rate < 0 or (rate and match[2]):
            what = "a credit on demand" if rate < 0 else f"a demand charge by the day ({unit})"
            self._caveats.append(f"Not billed: {what}, in {place}.")
            rate = 0.0
        kw = self._kw_per(match[1])
        return Tier(rate / kw, limit * kw)

    def _kw_per(self, unit: str) -> float:
        if unit == "kva":
            self._caveats.append("Demand in kVA is taken as kW, which is too little at a power factor below 1.")
        return _KW_PER_UNIT[unit]

    def _periods(self, values: Any, key: str, length: int, what: str, structure: str, count: int) -> list[int]:
        periods = [self._number(each, key) for each in self._list(values, key, length, what)]
        for period in periods:
            if period not in range(count):
                known = f"periods 0 to {count - 1}" if count > 1 else "only period 0" if count else "none"
                raise self._fault(key, f"names period {period:g}, but {structure} has {known}; add it, or correct this")
        return list(map(int, periods))

    def _time_of_use(self, kind: str) -> TimeOfUse:
        structure, keys = f"{kind}ratestructure", (f"{kind}weekdayschedule", f"{kind}weekendschedule")
        rates = self._rates(structure, "demandrateunit" if kind == "demand" else None)
        schedule: Ints = np.zeros((2, 12, 24), dtype=np.int64)
        given = [self._get(key) for key in keys]
        if len(rates) > 1 or any(map(_says_something, given)):
            for part, (key, months) in enumerate(zip(keys, given, strict=True)):
                for month, hours in enumerate(self._list(months, key, 12, "months")):
                    place = f"{key}, month {month + 1}"
                    schedule[part, month] = self._periods(hours, place, 24, "hours", structure, len(rates))
        if kind == "energy" and not rates:
            self._caveats.append("The record has no energy rates, so energy is taken as free.")
        schedule.flags.writeable = False
        return TimeOfUse(rates or (FREE,), schedule)

    def _flat_demand(self) -> tuple[Tiers, ...]:
        structure, key = "flatdemandstructure", "flatdemandmonths"
        rates, months = self._rates(structure, "flatdemandunit"), self._get(key)
        if len(rates) <= 1 and not _says_something(months):
            return (rates or (FREE,)) * 12
        return tuple(rates[each] for each in self._periods(months, key, 12, "months", structure, len(rates)))

    def _sell_rates(self) -> Floats | None:
        structure = "energyratestructure"
        sells = [
            [self._number(tier["sell"], f"{structure}, sell") for tier in tiers if "sell" in tier]
            for tiers in self._tier_maps(structure)
        ]
        if any(len(set(rates)) > 1 for rates in sells):
            self._caveats.append("Sell rates differ by tier, and all exports are credited at the first.")
        return frozen([rates[0] if rates else 0.0 for rates in sells]) if any(map(any, sells)) else None

    def _net_metering(self) -> bool:
        rules = str(self._get("dgrules", "")).lower()
        if "sell all" in rules:
            self._caveats.append("Buy All Sell All is not followed: what the site makes offsets its load first.")
        return "net metering" in rules or str(self._get("usenetmetering")).lower() in ("true", "1")

    def _fuel_adjustments(self) -> Floats:
        key = "fueladjustmentsmonthly"
        return frozen(
            [self._number(each or 0, key) for each in self._list(self._get(key, [0] * 12), key, 12, "months")]
        )

    def _ratchet(self) -> Ratchet | None:
        share, months_back = self._amount("lookbackpercent"), self._amount("lookbackrange")
        months = self._lookback_months()
        if share > 100:
            raise self._fault("lookbackpercent", f"must be a share such as 0.8; found {share:g}")
        if months_back not in range(_MOST_MONTHS_BACK + 1):
            raise self._fault("lookbackrange", f"must be a whole number of months up to {_MOST_MONTHS_BACK}")
        if share and not months_back and not months:
            self._caveats.append("Not billed: a ratchet (lookbackpercent) that names no months to look back on.")
        if not share or not (months_back or months):
            return None
        share = share / 100 if share > 1 else share  # the database has both 0.8 and 80
        return Ratchet(share, int(months_back) or _MONTHS_OF_A_YEAR_BEFORE, months or frozenset(range(1, 13)))

    def _lookback_months(self) -> frozenset[int]:
        key = "lookbackmonths"
        flags = [str(each).lower() for each in self._list(self._get(key, [0] * 12), key, 12, "months")]
        if unknown := set(flags) - {"true", "false", "1", "0", "1.0", "0.0", "none"}:
            raise self._fault(key, f"must be true or false for each month; found {min(unknown)[:40]}")
        return frozenset(month for month, flag in enumerate(flags, 1) if flag in ("true", "1", "1.0"))

    def _periodic(self, key: str, unit_key: str, monthly_key: str) -> PeriodicCharge | None:
        """A record that has both the old monthly key and today's states one charge twice."""
        amount, monthly = (self._number(self._get(each, 0), each) for each in (key, monthly_key))
        unit = str(self._get(unit_key, "$/month")).lower().rpartition("/")[2].strip()
        if not amount:
            return PeriodicCharge(per_month=monthly) if monthly else None
        if unit not in ("day", "month", "year"):
            raise self._fault(unit_key, f"must be $/day, $/month or $/year; found {str(self._get(unit_key))[:40]}")
        if unit == "year" and key == "mincharge":
            self._caveats.append(f"Not billed: the yearly minimum ({key}).")
            return PeriodicCharge(per_month=monthly) if monthly else None
        if unit == "day":
            return PeriodicCharge(per_day=amount)
        return PeriodicCharge(per_month=amount / 12 if unit == "year" else amount)

    def _day(self, key: str) -> date | None:
        """From seconds or milliseconds since 1970, or ISO 8601. The bulk download wraps them in {"$date": ...}."""
        value = self._get(key)
        while isinstance(value, dict) and len(value) == 1:
            value = next(iter(value.values()))
        with suppress(TypeError, ValueError, OverflowError):
            seconds = float(value) / (1000 if abs(float(value)) > _MOST_SECONDS else 1)
            return (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)).date()
        with suppress(ValueError):
            return date.fromisoformat(str(value)[:10])
        if value is not None:
            self._caveats.append(f"Its {key} is no date, so it may not be in force.")
        return None

    def _unused_charges(self) -> list[str]:
        unused = [key for key in self._record if key not in self._used and _SOUNDS_LIKE_A_CHARGE.search(key)]
        keys_of = defaultdict(list)
        for key in sorted(key for key in unused if _says_something(self._record[key])):
            self._used[key] = True  # its name is all that the caveat needs
            what = "any charge or discount in free text" if key.endswith("attrs") else "unknown charges"
            keys_of[_NOT_BILLED.get(key, what)].append(key)
        return [f"Not billed: {what} ({', '.join(keys)[:200]})." for what, keys in keys_of.items()]
