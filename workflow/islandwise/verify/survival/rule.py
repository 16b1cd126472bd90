"""One step of an outage under an operating rule, for many states at once. The rule looks at the present step alone."""

from dataclasses import replace
from enum import StrEnum, auto

import numpy as np

from islandwise.case.arrays import Flags, Floats
from islandwise.case.tolerances import IDLE_KW
from islandwise.case.units import Generator
from islandwise.case.units.declaration import CHARGE, DISCHARGE
from islandwise.verify.survival.site import FAILED, RUNNING, STANDING, STOPPING, Site, States, has_ramps

_DUST_KW = 1e-9


class Rule(StrEnum):
    """Which generators run. The later ones save more fuel, at the risk of more starts and an emptier battery."""

    ALL_RUNNING = auto()
    AS_NEEDED = auto()
    CYCLE_CHARGING = auto()
    BATTERIES_FIRST = auto()

    __repr__ = str.__repr__


class _Flows:
    """Power on its way over the ties. Demands are by node and state, and shrink as they are met."""

    def __init__(self, site: Site, limit_kw: Floats, flow_kw: Floats | None = None) -> None:
        self._site, self._limit_kw = site, limit_kw
        self._flow_kw = np.zeros_like(limit_kw) if flow_kw is None else flow_kw

    def send(self, node: int, offered_kw: Floats, *demands: Floats, locally: bool = False) -> Floats:
        """As much as the demands take, each in turn and the nearest node first. Gives what was sent."""
        left_kw = offered_kw
        for demand_kw in demands:
            for sink, path in self._site.routes[node][: 1 if locally else None]:
                kw = np.minimum(left_kw, demand_kw[sink])
                if path and not kw.any():
                    continue
                for tie, sign in path:
                    kw = np.minimum(kw, self._limit_kw[tie] - sign * self._flow_kw[tie])
                for tie, sign in path:
                    self._flow_kw[tie] += sign * kw
                demand_kw[sink] -= kw
                left_kw = left_kw - kw
        return offered_kw - left_kw

    def could_send(self, node: int, offered_kw: Floats, *demands: Floats) -> Floats:
        if (sum(demand_kw[node] for demand_kw in demands) >= offered_kw).all():
            return offered_kw
        trial = _Flows(self._site, self._limit_kw, self._flow_kw.copy())
        return trial.send(node, offered_kw, *(demand_kw.copy() for demand_kw in demands))


def operate(site: Site, rule: Rule, states: States, step: int) -> States:
    """The states after that step of their outages, without those in which the load could not be served."""
    return _Step(site, rule, states, step).outcome()


class _Step:
    def __init__(self, site: Site, rule: Rule, states: States, step: int) -> None:
        self.site, self.rule, self.states, self.step = site, rule, states, step
        self.now, self.hours = states.start + step, site.case.step_hours
        self.unmet_kw = site.demand_kw[:, self.now]
        self.fuel = states.fuel.copy()
        self.output_kw = np.zeros_like(states.status)
        self.on = np.zeros(states.status.shape, dtype=bool)
        self.gives_kw, self.takes_kw = self._battery_limits()
        self.tie_kw = np.zeros((len(site.ties), len(states)))
        for row, tie in enumerate(site.ties):
            self.tie_kw[row] = tie.limit_kw * self._works(tie.name) * (step >= tie.close_delay_steps(site.case.horizon))
        self.flows = _Flows(site, self.tie_kw)
        self.forced_kw, self.free_kw, self.export_kw = np.zeros((3, *self.unmet_kw.shape))
        for unit in site.renewables:
            offer_kw = self.free_kw if unit.curtailable else self.forced_kw
            offer_kw[site.node[unit.name]] += site.available_kw[unit.name][self.now] * self._works(unit.name)
        if grid := site.grid:
            self.free_kw[site.node[grid.name]] += grid.import_kw[self.now]
            self.export_kw[site.node[grid.name]] = grid.export_kw[self.now]
        self.room_kw = self._by_node(self.takes_kw)
        self.surplus_kw = np.zeros(len(states))

    def outcome(self) -> States:
        site, flows, unmet_kw, room_kw = self.site, self.flows, self.unmet_kw, self.room_kw
        nodes = range(len(unmet_kw))
        is_formed = self._commit()
        for node in nodes:
            self.free_kw[node] -= flows.send(node, self.free_kw[node], unmet_kw)
        for row in range(len(site.generators)):
            self._raise_output(row, unmet_kw)
        offered_kw = self._by_node(self.gives_kw)
        given_kw = np.array([flows.send(node, offered_kw[node], unmet_kw, locally=True) for node in nodes])
        for node in nodes if site.ties else ():
            given_kw[node] += flows.send(node, offered_kw[node] - given_kw[node], unmet_kw)
        for node in nodes:
            flows.send(node, self.free_kw[node], room_kw)
        for row, burns in enumerate(site.burns):
            if not burns or self.rule is not Rule.BATTERIES_FIRST:
                self._raise_output(row, room_kw)
        status = self.states.status
        after = replace(
            self.states,
            status=np.where(self.on, RUNNING, np.where(status == RUNNING, STOPPING, status)),
            output_kw=self.output_kw * np.array([has_ramps(unit) for unit in site.generators]).reshape(-1, 1),
            stored_kwh=self._stored_kwh(given_kw, self._by_node(self.takes_kw) - room_kw),
            fuel=self.fuel,
        )
        return after.taking(is_formed & (unmet_kw.sum(axis=0) + self.surplus_kw <= IDLE_KW))

    def _commit(self) -> Flags:
        """Chooses the generators that run, and places their least output. Gives whether each island is then formed."""
        site, rule = self.site, self.rule
        # What the load would still lack if all that has been chosen ran flat out.
        at_most, lacking_kw = _Flows(site, self.tie_kw), self.unmet_kw.copy()
        for node, forced_kw in enumerate(self.forced_kw):
            self._force(node, forced_kw)
            at_most.send(node, forced_kw + self.free_kw[node], lacking_kw)
        if rule in (Rule.CYCLE_CHARGING, Rule.BATTERIES_FIRST):
            for node, offered_kw in enumerate(self._by_node(self.gives_kw)):
                at_most.send(node, offered_kw, lacking_kw)
        island, unformed_kw = self._islands()
        choices = [self._choice(row, unit) for row, unit in enumerate(site.generators)]
        for turn in range(3):
            for row, (unit, (turns, can_restart)) in enumerate(zip(site.generators, choices, strict=True)):
                if not (asked := turns == turn).any():
                    continue
                node, was_on = site.node[unit.name], self.states.status[row] == RUNNING
                least_kw, most_kw = self._least_kw(row), self._most_kw(row)
                on = asked & (most_kw >= least_kw - _DUST_KW)
                if turn and rule is not Rule.ALL_RUNNING and (site.burns[row] or unit.min_kw):
                    is_wanted = (at_most.could_send(node, most_kw, lacking_kw) > _DUST_KW) | ~can_restart
                    if rule is Rule.CYCLE_CHARGING:
                        is_wanted |= was_on & (
                            at_most.could_send(node, most_kw, self._by_node(self.takes_kw)) > IDLE_KW
                        )
                    on &= is_wanted | (unit.forms_grid & (unformed_kw[node] > IDLE_KW))
                if turn and least_kw.any():
                    sinks = (self.unmet_kw, self.room_kw, self.export_kw)
                    on &= self.flows.could_send(node, least_kw, *sinks) >= least_kw - _DUST_KW
                self.on[row] |= on
                self._force(node, least_kw * on)
                self._burn(row, least_kw * on, on)
                if rule is not Rule.ALL_RUNNING:
                    at_most.send(node, most_kw * on, lacking_kw)
                if unit.forms_grid and site.case.outages.min_former_share:
                    unformed_kw -= unit.max_kw * on * (island == island[node])
        return np.all(unformed_kw <= IDLE_KW, axis=0)

    def _choice(self, row: int, unit: Generator) -> tuple[Floats, Flags]:
        """Its turn to be chosen: 0 if it must run, 1 if it runs already, 2 if it may start, else 3. And whether it
        could be started in the next step.
        """
        status, is_planned = self.states.status[row], self.site.planned[unit.name][self.now] == 1
        delay = unit.start_delay_steps(self.site.case.horizon)
        if unit.starts_in_outage:
            turns = np.where(status == RUNNING, 1, np.where(is_planned | (self.step >= delay), 2, 3))
        else:
            turns = np.where(is_planned, 0, 3)
        if unit.ramp_down_kw_per_h is not None:
            stops_from_kw = max(unit.min_kw, unit.ramp_down_kw_per_h * self.hours)
            turns = np.where(self.states.output_kw[row] > stops_from_kw + IDLE_KW, 0, turns)
        turns = np.where((status == FAILED) | (unit.available[self.now] == 0), 3, turns)
        return turns, np.full(len(status), self.step + 1 >= delay)

    def _least_kw(self, row: int) -> Floats:
        unit = self.site.generators[row]
        fall_kw = np.inf if unit.ramp_down_kw_per_h is None else unit.ramp_down_kw_per_h * self.hours
        return np.maximum(unit.min_kw, self.states.output_kw[row] - fall_kw)

    def _most_kw(self, row: int) -> Floats:
        """Within its ramp and its fuel. Below zero if there is not even the fuel to idle."""
        unit, most_kw = self.site.generators[row], np.full(len(self.states), self.site.generators[row].max_kw)
        if unit.ramp_up_kw_per_h is not None:
            rise_kw = unit.ramp_up_kw_per_h * self.hours
            starting = self.states.status[row] == STANDING
            ramped_kw = np.where(starting, max(unit.min_kw, rise_kw), self.states.output_kw[row] + rise_kw)
            most_kw = np.minimum(most_kw, ramped_kw)
        for burn in self.site.burns[row]:
            left = self.fuel[burn.row] - burn.while_on * ~self.on[row]
            fuelled_kw = (
                self.output_kw[row] + left / burn.per_kw if burn.per_kw else np.where(left < -_DUST_KW, -1, np.inf)
            )
            most_kw = np.minimum(most_kw, fuelled_kw)
        return most_kw

    def _force(self, node: int, kw: Floats) -> None:
        if kw.any():
            self.surplus_kw += kw - self.flows.send(node, kw, self.unmet_kw, self.room_kw, self.export_kw)

    def _raise_output(self, row: int, demand_kw: Floats) -> None:
        spare_kw = np.maximum(self._most_kw(row) - self.output_kw[row], 0) * self.on[row]
        self._burn(row, self.flows.send(self.site.node[self.site.generators[row].name], spare_kw, demand_kw), False)

    def _burn(self, row: int, more_kw: Floats, comes_on: Flags | bool) -> None:
        self.output_kw[row] += more_kw
        for burn in self.site.burns[row]:
            self.fuel[burn.row] -= burn.per_kw * more_kw + burn.while_on * comes_on

    def _islands(self) -> tuple[Floats, Floats]:
        """By node: a label that the nodes of an island share, and the grid-forming capacity that the island lacks."""
        site, share = self.site, self.site.case.outages.min_former_share
        island = np.zeros_like(self.unmet_kw)
        if not share:
            return island, island.copy()
        island += np.arange(len(island))[:, None]
        for _ in island[1:]:
            for ends, limit_kw in zip(site.tie_ends, self.tie_kw, strict=True):
                island[ends] = np.where(limit_kw > 0, island[ends].min(axis=0), island[ends])
        lack_kw = share * site.critical_kw[:, self.now]
        for battery in (unit for unit in site.batteries if unit.forms_grid):
            lack_kw[site.node[battery.name]] -= battery.limit_kw(in_response=True) * self._works(battery.name)
        for name in (unit.name for unit in site.renewables if unit.forms_grid):
            lack_kw[site.node[name]] -= site.available_kw[name][self.now] * self._works(name)
        if site.grid:
            lack_kw[site.node[site.grid.name]] -= share * site.critical_kw[:, self.now].sum(axis=0)
        return island, np.array([(lack_kw * (island == label)).sum(axis=0) for label in island])

    def _battery_limits(self) -> tuple[Floats, Floats]:
        gives_kw, takes_kw = np.zeros((2, *self.states.stored_kwh.shape))
        for row, (unit, limit_kw) in enumerate(zip(self.site.batteries, self.site.battery_kw, strict=True)):
            works = self._works(unit.name)
            gives_kw[row] = np.minimum(self._usable_kw(row, DISCHARGE), limit_kw[DISCHARGE][self.now]) * works
            takes_kw[row] = np.minimum(self._usable_kw(row, CHARGE), limit_kw[CHARGE][self.now]) * works
            for kw in (gives_kw, takes_kw) if unit.min_power_kw else ():
                kw[row] *= kw[row] >= unit.min_power_kw
        return gives_kw, takes_kw

    def _usable_kw(self, row: int, mode: int) -> Floats:
        """The power that would empty or fill a battery in this step."""
        unit, stored_kwh = self.site.batteries[row], self.states.stored_kwh[row]
        if mode == CHARGE:
            return np.maximum(unit.energy_kwh - stored_kwh, 0) / unit.charge_efficiency / self.hours
        usable_kwh = np.maximum(stored_kwh - self.site.floor_kwh[row, self.states.start], 0)
        return usable_kwh * unit.discharge_efficiency / self.hours

    def _stored_kwh(self, given_kw: Floats, taken_kw: Floats) -> Floats:
        stored_kwh = self.states.stored_kwh.copy()
        gives, takes = self._shared(given_kw, self.gives_kw, DISCHARGE), self._shared(taken_kw, self.takes_kw, CHARGE)
        for row, unit in enumerate(self.site.batteries):
            out_kw, in_kw = gives[row], takes[row]
            if unit.min_power_kw:  # against the site: a smaller discharge is drawn in full, a smaller charge is lost
                out_kw = np.maximum(out_kw, unit.min_power_kw * (out_kw > _DUST_KW))
                in_kw = in_kw * (in_kw >= unit.min_power_kw)
            stored_kwh[row] += (in_kw * unit.charge_efficiency - out_kw / unit.discharge_efficiency) * self.hours
        return stored_kwh

    def _shared(self, by_node_kw: Floats, limit_kw: Floats, mode: int) -> Floats:
        """Among a node's batteries by what each holds or has room for. What passes a limit goes by spare power."""
        nodes = [self.site.node[unit.name] for unit in self.site.batteries]
        if len(set(nodes)) == len(nodes):
            return by_node_kw[nodes]

        def in_proportion(total_kw: Floats, weights: Floats) -> Floats:
            return (total_kw / np.maximum(self._by_node(weights), _DUST_KW))[nodes] * weights

        usable_kw = np.array([self._usable_kw(row, mode) for row in range(len(nodes))]) * (limit_kw > 0)
        kw = np.minimum(in_proportion(by_node_kw, usable_kw), limit_kw)
        return kw + in_proportion(by_node_kw - self._by_node(kw), limit_kw - kw)

    def _by_node(self, by_battery: Floats) -> Floats:
        totals = np.zeros_like(self.unmet_kw)
        for unit, values in zip(self.site.batteries, by_battery, strict=True):
            totals[self.site.node[unit.name]] += values
        return totals

    def _works(self, name: str) -> Floats:
        return self.states.works[self.site.row[name]]
