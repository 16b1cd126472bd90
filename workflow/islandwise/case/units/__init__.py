"""The kinds of unit. Each has its keys in the case file (`...Keys`), and a class that declares the rest."""

# ruff: noqa: F401 (other packages take these names from here)

from islandwise.case.units.battery import Battery, Wear
from islandwise.case.units.declaration import Behaviour, Declaration, UnhandledKind, Unit, for_unit
from islandwise.case.units.generator import Generator, Tank
from islandwise.case.units.grid import DemandCharge, Grid
from islandwise.case.units.links import Tie
from islandwise.case.units.loads import FlexibleLoad, Load
from islandwise.case.units.renewables import Pv, Renewable, Wind

# In the order of schedule.csv.
KINDS: dict[str, type[Unit]] = {
    each.kind: each for each in (Grid, Generator, Battery, FlexibleLoad, Pv, Wind, Load, Tie)
}
# The kinds that stand under a microgrid, by their key there.
SECTIONS = {each.declaration.section: each for each in KINDS.values() if each.declaration.section}
# The words that `lose_each` takes beside names, with the kinds that each stands for.
GROUPS: dict[str, tuple[str, ...]] = {
    **{each.declaration.lose_group: (each.kind,) for each in KINDS.values() if each.declaration.lose_group},
    "units": tuple(each.kind for each in SECTIONS.values() if each.declaration.lose_group),
}
