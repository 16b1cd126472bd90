"""The balance of each node (3.7, 3.17, 3.18), and mismatch by priority."""

import numpy as np

from islandwise.case.units import Load, Tie
from islandwise.model.stage import ByStep, Expression, Role, Stage, Tag


def build(stage: Stage) -> None:
    case = stage.case
    flows: dict[str, list[ByStep]] = {node: [] for node in case.nodes}
    loads: dict[str, list[Load]] = {node: [] for node in case.nodes}
    for unit in case.units:
        if isinstance(unit, Load):
            loads[case.node_of(unit.microgrid)].append(unit)
        elif isinstance(unit, Tie):
            flows[unit.between[0]].append([-kw for kw in stage.kw[unit.name]])
            flows[unit.between[1]].append(stage.kw[unit.name])
        else:
            flows[case.node_of(unit.microgrid)].append(stage.kw[unit.name])
    slacks = {node: _balance(stage, node, flows[node], loads[node]) for node in case.nodes}
    if not stage.is_response:
        return
    dropped = {node: _dropped_loads(stage, node, slacks[node][0], loads[node]) for node in case.nodes}
    for priority in sorted({load.priority for load in case.all(Load)}, reverse=True)[:-1]:
        shed = [_shed_from(stage, priority, node, slacks[node][0], loads[node], dropped[node]) for node in case.nodes]
        stage.mismatches.append(stage.step_hours * sum(shed))
    stage.mismatches.append(stage.step_hours * sum(sum(short) + sum(spare) for short, spare in slacks.values()))


def _demand(stage: Stage, loads: list[Load]) -> ByStep:
    """What must be served: all of it by the plan, and its critical share by a response."""
    if not stage.is_response:
        return list(sum((load.demand_kw for load in loads), np.zeros(len(stage.steps))).tolist())
    kw = sum((load.critical_kw for load in loads), np.zeros(len(stage.steps)))
    with_losses = kw * (1 + stage.case.outages.loss_fraction)
    return [amount * stage.load_scale[t] for t, amount in enumerate(with_losses.tolist())]


def _optional_load(stage: Stage, node: str, loads: list[Load]) -> ByStep:
    """What a response serves above the critical share: nothing in outage steps, and up to the rest in others."""
    rest_kw = sum((load.feared_kw * (1 - load.critical_fraction) for load in loads), np.zeros(len(stage.steps)))
    if not stage.is_response or not rest_kw.any():
        return [0] * len(stage.steps)
    rest_kw = rest_kw * (1 + stage.case.outages.loss_fraction)
    room = stage.given("optional_room", place(node), lambda each: rest_kw[: each.steps] * each.load_scale * ~each.out)
    served = stage.variable("optional", place(node), tag=Tag.OPTIONAL_LOAD)
    stage.rule("critical_fraction", place(node), lambda t: served[t] <= room[t])
    return served


def _balance(stage: Stage, node: str, flows: list[ByStep], loads: list[Load]) -> tuple[ByStep, ByStep]:
    # The plan's slacks stay at zero, except to tell why there is no plan.
    most_kw = np.inf if stage.is_response else 0.0
    shortfall = stage.variable("shortfall", place(node), 0, most_kw, role=Role.SLACK, tag=Tag.SHORTFALL)
    surplus = stage.variable("surplus", place(node), 0, most_kw, role=Role.SLACK, tag=Tag.SURPLUS)
    demand, optional = _demand(stage, loads), _optional_load(stage, node, loads)
    stage.rule(
        "balance",
        place(node),
        lambda t: sum(kw[t] for kw in flows) + shortfall[t] == demand[t] + optional[t] + surplus[t],
        tag=Tag.BALANCE,
    )
    if stage.is_response and stage.case.separate_balances:
        # Ties can carry a shortfall to a node with no load to shed. This measures it, so that a tie-break can avoid it.
        beyond = stage.variable("beyond_demand", place(node), role=Role.SLACK, tag=Tag.BEYOND_DEMAND)
        stage.rule("beyond_demand", place(node), lambda t: beyond[t] >= shortfall[t] - demand[t])
    return shortfall, surplus


def _dropped_loads(stage: Stage, node: str, shortfall: ByStep, loads: list[Load]) -> dict[str, ByStep]:
    """The kW shed of each load that has one breaker. The rest of the shortfall must fall on the other loads."""
    dropped = {load.name: _dropped_kw(stage, load) for load in loads if load.shed_whole}
    if dropped:
        rest = [shortfall[t] - sum(kw[t] for kw in dropped.values()) for t in stage.steps]
        others = _demand(stage, [load for load in loads if not load.shed_whole])
        stage.rule("counts_dropped", place(node), lambda t: rest[t] >= 0)
        stage.rule("shed_whole", place(node), lambda t: rest[t] <= others[t])
    return dropped


def _dropped_kw(stage: Stage, load: Load) -> ByStep:
    """The product of its demand, which the scenario scales, and a binary."""
    case, demand = stage.case, _demand(stage, [load])
    most_scale = max([1.0, *(each.load_scale for each in case.scenarios)])
    most_kw = load.critical_kw * (1 + case.outages.loss_fraction) * most_scale
    dropped = stage.variable("dropped", load.name, 0, (most_kw > 0) * 1, role=Role.SLACK, binary=True, tag=Tag.DROPPED)
    kw, most = stage.variable("dropped_kw", load.name, role=Role.SLACK), most_kw.tolist()
    stage.rule("drop_none", load.name, lambda t: kw[t] <= most[t] * dropped[t])
    stage.rule("drop_all", load.name, lambda t: kw[t] >= demand[t] - most[t] * (1 - dropped[t]))
    stage.rule("drop_no_more", load.name, lambda t: kw[t] <= demand[t])
    return kw


def _shed_from(
    stage: Stage, priority: int, node: str, shortfall: ByStep, loads: list[Load], dropped: dict[str, ByStep]
) -> Expression:
    """The shortfall that the loads below `priority` do not bear. Those that can be shed in part go first."""
    lower = [load for load in loads if load.priority < priority]
    in_part = _demand(stage, [load for load in lower if not load.shed_whole])
    rest = stage.variable(f"shed_{priority}", place(node), role=Role.SLACK)
    stage.rule(
        f"priority_{priority}",
        place(node),
        lambda t: rest[t] >= shortfall[t] - sum(kw[t] for kw in dropped.values()) - in_part[t],
    )
    return sum(rest) + sum(sum(dropped[load.name]) for load in loads if load.shed_whole and load.priority >= priority)


def place(node: str) -> str:
    """A node's label among the units. No unit's name starts with @."""
    return f"@{node}"
