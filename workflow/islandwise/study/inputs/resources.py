"""The resources folder as a whole, and a layout's part of it as the data of a case file."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from islandwise.case.errors import InputError
from islandwise.readers.yaml_file import Document, read_yaml
from islandwise.study.inputs.appendix import Hour, read_hours
from islandwise.study.inputs.marks import Marked, shown
from islandwise.study.inputs.network import Network, check_buses, read_network
from islandwise.study.inputs.system import PlacedGenerator, System, read_system


@dataclass(frozen=True)
class Resources:
    system: System
    marked: list[Marked]
    network: Network
    hours: list[Hour]

    def site(self, microgrids: Collection[str]) -> dict[str, Any]:
        """A case without outages. It holds nothing of other microgrids, and nothing that only costing needs."""
        grid_kw = self.system.grid_kw_per_microgrid * len(microgrids)
        return {
            "format": 1,
            "steps": len(self.hours),
            "grid": {
                "microgrid": self.network.microgrid_of[self.network.heads(microgrids)[0]],
                "import_kw": grid_kw,
                "export_kw": grid_kw,
                "price": [hour.price for hour in self.hours],
            },
            "microgrids": {name: self._microgrid(name) for name in self.system.microgrids if name in microgrids},
        }

    def fuels(self, microgrids: Collection[str]) -> dict[str, str]:
        return {
            unit: each.fuel for name in microgrids for unit, each in self.system.microgrids[name].generators.items()
        }

    def _microgrid(self, name: str) -> dict[str, Any]:
        system, microgrid = self.system, self.system.microgrids[name]
        plant = {
            "kw": system.pv.plant_kw,
            "profile": [hour.pv for hour in self.hours],
            "curtailable": system.pv.curtailable,
        }
        return {
            "root_bus": microgrid.root_bus,
            "loads": {f"load_{name}": {"kw": microgrid.peak_load_kw, "profile": [hour.load for hour in self.hours]}},
            "pv": _on_buses("PV", microgrid.pv_buses, plant),
            "generators": {unit: self._generator(generator) for unit, generator in microgrid.generators.items()},
            "batteries": _on_buses("BES", microgrid.battery_buses, system.battery.model_dump()),
            "flexible_loads": {f"NEL_{name}": system.flexible_load.model_dump()},
        }

    def _generator(self, generator: PlacedGenerator) -> dict[str, Any]:
        ratings = self.system.ratings(generator)
        return {
            "bus": generator.bus,
            "min_kw": ratings.min_kw,
            "max_kw": ratings.max_kw,
            "cost_per_kwh": self.system.fuel_cost_per_kwh[generator.fuel],
            "ramp_up_kw_per_h": ratings.ramp_kw_per_h,
            "ramp_down_kw_per_h": ratings.ramp_kw_per_h,
        }


def _on_buses(prefix: str, buses: tuple[str, ...], keys: dict[str, Any]) -> dict[str, Any]:
    """Named by bus, so that a unit added to one microgrid renames none in another."""
    repeats = [buses[:index].count(bus) for index, bus in enumerate(buses)]
    return {
        f"{prefix}{bus}{f'_{repeat + 1}' if repeat else ''}": {"bus": bus, **keys}
        for bus, repeat in zip(buses, repeats, strict=True)
    }


def read_resources(system_file: Path, drawn: Mapping[str, Any] | None = None) -> Resources:
    """`drawn` has values to take in place of the file's, by dotted key."""
    document, folder = read_yaml(system_file), system_file.parent
    system, marked = read_system(document, drawn or {})
    hours = read_hours(folder / "profiles.csv", system.profiles, system.shapes)
    network = read_network(system, folder, document)
    if not drawn:
        _check_plausible_values(document, marked, network)
    return Resources(system, marked, network, hours)


def _check_plausible_values(document: Document, marked: list[Marked], network: Network) -> None:
    """So that no draw fails for a range that reaches a forbidden value, or a bus in another microgrid."""
    for each in marked:
        for value in each.extremes:
            try:
                system, _ = read_system(replace(document, problems=[]), {each.key: value})
                check_buses(system, network.microgrid_of, document)
            except InputError as error:
                told = f"with {shown(value)}, which {each.key} calls plausible"
                raise InputError(replace(one, message=f"{told}: {one.message}") for one in error.problems) from None
