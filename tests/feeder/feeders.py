"""Small feeders that can be solved by hand, and cases on them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from islandwise import solve
from islandwise.case.case import Case
from islandwise.feeder.dss.opendss import engine
from islandwise.loading import case_from_dict

SHARED = Path(__file__).parents[2].parent / "shared" / "data" / "feeders"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data/feeders is absent")
KV = 4.16
SOURCE = f"Clear\nNew Circuit.test bus1=src basekv={KV} pu=1 r1=0 x1=0.0001 r0=0 x0=0.0001\n"
BASES = f"Set VoltageBases=[{KV} 0.48]\nCalcVoltageBases\n"
GRID = {"import_kw": 5000, "price": 0.1}


def line(start: str, end: str, ohms: float = 0.001, amps: float = 400) -> str:
    """Purely resistive, so that hand solutions are exact."""
    impedance = f"r1={ohms} r0={ohms} x1=0 x0=0 c1=0 c0=0 length=1"
    return f"New Line.{start}_{end} bus1={start} bus2={end} {impedance} normamps={amps}\n"


def load(bus: str, kw: float, kvar: float = 0) -> str:
    return f"New Load.at_{bus} bus1={bus} kv={KV} kw={kw} kvar={kvar} vminpu=0.5\n"


def generator(bus: str, cost: float = 0.3, max_kw: float = 1000, **keys: Any) -> dict[str, Any]:
    return {"bus": bus, "max_kw": max_kw, "cost_per_kwh": cost, **keys}


def outage(*patterns: str, **keys: Any) -> dict[str, Any]:
    return {"events": [{"patterns": list(patterns), **keys}]}


def case_on(folder: Path, parts: str, site: dict[str, Any] | None = None, **keys: Any) -> Case:
    """With `site`, one microgrid that has the whole feeder and its loads."""
    (folder / "feeder.dss").write_text(SOURCE + parts + BASES)
    data = {"format": 1, "steps": 1, "grid": GRID, "microgrids": {"site": {"loads": {"town": {}}, **(site or {})}}}
    data |= keys | {"feeder": {"dss": "feeder.dss", **keys.get("feeder", {})}}
    return case_from_dict({key: value for key, value in data.items() if value is not None}, folder)


def blind(case: Case) -> Any:
    """The best plan that knows nothing of the feeder."""
    return solve(replace(case, feeder=None)).plan


def kinds(result: Any) -> set[str]:
    return set(result.table("ac_violations")["kind"])


def only_violation(result: Any) -> Any:
    (row,) = result.table("ac_violations").itertuples()
    return row


def battery(bus: str, **keys: Any) -> dict[str, Any]:
    return {"bus": bus, "power_kw": 400, "energy_kwh": 1000, "initial_kwh": 1000, "final_kwh": 1000, **keys}


def transformer(start: str, end: str, kva: float = 2000, conns: str = "wye wye", kv: float = KV, more: str = "") -> str:
    """Nearly ideal."""
    windings = f"buses=[{start} {end}] conns=[{conns}] kvs=[{KV} {kv}] kvas=[{kva} {kva}]"
    return f"New Transformer.{start}_{end} {windings} xhl=0.01 %loadloss=0.001 {more}\n"


def one_phase_load(node: str, kw: float, more: str = "") -> str:
    return f"New Load.at_{node.replace('.', '_')} bus1={node} phases=1 kv={KV / 3**0.5} kw={kw} pf=1 {more}\n"


def sagged_pu(kw: float, ohms: float) -> float:
    """The voltage of a constant power behind a resistance: it solves v * (1 - v) = P * R / V^2."""
    return (1 + (1 - 4 * kw * ohms / (1000 * KV**2)) ** 0.5) / 2


@contextmanager
def opendss_alone(parts: str, source: str = SOURCE) -> Iterator[Any]:
    """The same circuit solved by OpenDSS, with none of our reading or controls."""
    with engine() as dss:
        dss.Text.Commands(f"{source}{parts}{BASES}Set MaxControlIter=200 MaxIter=200 Tolerance=1e-7\nSolve")
        yield dss


def v_pu(dss: Any, bus: str) -> float:
    dss.Circuit.SetActiveBus(bus)
    return float(dss.Bus.puVmagAngle()[0])


def amps(kw: float) -> float:
    """Of three phases at 1 pu."""
    return kw / (3**0.5 * KV)
