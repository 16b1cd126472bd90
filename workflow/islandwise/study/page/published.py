"""What the run found on the dissertation's own questions: sentences and tables for the page, by section."""

from collections import Counter
from typing import Any

import pandas as pd

from islandwise.results.times import listed
from islandwise.study.page.grids import GAP, MONEY, TEXT, WHOLE, Section, grid, stopped_note, with_verdict
from islandwise.study.published import METHODS, READINGS, VIEWS, broken_limits, span
from islandwise.study.tables import Tables, distinct, finished, where


def foresight(tables: Tables) -> Section:
    replays = tables["replays"].assign(kwh=lambda rows: rows["shortfall_kwh"] + rows["surplus_kwh"])
    own = where(replays, method="benders")
    locked = where(own, reading="locked")
    plans = tables["plans"].pivot(index="pair", columns="view", values="cost").loc[distinct(own, "pair")]
    rows = plans.assign(premium=plans["causal"] / plans["foresight"] - 1)
    rows["scenarios"], rows["worst_kwh"] = locked.groupby("pair").size(), locked.groupby("pair")["kwh"].max()
    for reading in READINGS:
        rows[reading] = where(own, reading=reading).groupby("pair")["fails"].sum()
    rows["other"] = where(replays, method="extensive", reading="locked").groupby("pair")["fails"].sum()
    causal = tables.where("plans", view="causal").set_index("pair")
    rows["causal_fails"] = causal["failing_scenarios"]
    worst = locked.nlargest(1, "kwh").iloc[0]
    if rows["locked"].any():
        lead = (
            f"Plans made with foresight fail {rows['locked'].sum()} of {len(locked)} outage scenarios when the outage "
            f"comes unannounced. The worst, in {worst['pair']} from hour {worst['start_hour']}, leaves "
            f"{worst['kwh']:,.0f} kWh unbalanced. With free modes and curtailable PV, {rows['curtailing'].sum()} fail."
        )
    else:
        lead = f"In this run the plans made with foresight survive all {len(locked)} outages unannounced as well."
    cure = (
        f"Plans made without foresight fail {rows['causal_fails'].sum()} of the same {causal['scenarios'].sum()}, and "
        f"cost at most {max(0.0, rows['premium'].max()):.2%} more. Every outage is followed to its end, past midnight."
    )
    table = grid(
        rows.reset_index(),
        pair=("Pair", TEXT),
        scenarios=("Outages", WHOLE),
        locked=("Fail: modes locked", WHOLE),
        worst_kwh=("Worst (kWh)", WHOLE),
        free=("Fail: modes free", WHOLE),
        curtailing=("Fail: PV curtailable too", WHOLE),
        other=("Fail: single-stage plan, locked", WHOLE),
        foresight=("Cost with foresight ($)", MONEY),
        causal=("Cost without ($)", MONEY),
        causal_fails=("That plan fails", WHOLE),
    )
    return {"text": f"{lead} {cure}" + stopped_note(tables["plans"]), "table": table}


def system(tables: Tables) -> Section:
    marks = tables["provenance"]["basis"].value_counts()
    layouts = grid(
        tables["layouts"],
        layout=("Layout", TEXT),
        microgrids=("Microgrids", TEXT),
        peak_load_kw=("Peak load (kW)", WHOLE),
        pv_kw=("PV (kW)", WHOLE),
        generator_kw=("Generators (kW)", WHOLE),
        battery_kw=("Batteries (kW)", WHOLE),
        battery_kwh=("Batteries (kWh)", WHOLE),
        flexible_kwh=("Flexible load (kWh)", WHOLE),
        grid_kw=("Grid (kW)", WHOLE),
        loss_fraction=("Losses", GAP),
        head_tap=("Head tap", "+.0f"),
    )
    provenance = grid(
        tables["provenance"], key=("Key", TEXT), value=("Value", TEXT), basis=("Basis", TEXT), note=("Note", TEXT)
    )
    tally = listed(f"{count} {mark}" for mark, count in marks.items())
    return {"marks": tally, "layouts": layouts, "provenance": provenance}


def solves(tables: Tables) -> Section:
    runs = with_verdict(tables["solves"])
    runs = runs.assign(how=runs["method"].map(METHODS) + ", " + runs["view"].map(VIEWS))
    table = grid(
        runs,
        pair=("Pair", TEXT),
        how=("Method", TEXT),
        outcome=("Status", TEXT),
        scenarios=("Scenarios", WHOLE),
        cost=("Cost ($)", MONEY),
        gap=("Gap", ".3%"),
        iterations=("Iterations", WHOLE),
        cuts=("Cuts", WHOLE),
        moved_scenarios=("Moved", WHOLE),
        seconds=("Time (s)", ".1f"),
    )
    sizes = where(runs, method="benders").merge(tables["model_sizes"], on="layout")
    sizes["all"] = sizes["plan_continuous"] + sizes["plan_binary"] + sizes["scenarios"] * sizes["response_variables"]
    size_table = grid(
        sizes,
        pair=("Pair", TEXT),
        plan_continuous=("Plan, continuous", WHOLE),
        plan_binary=("Plan, binary", WHOLE),
        response_variables=("One response", WHOLE),
        scenarios=("Scenarios", WHOLE),
        all=("In all", WHOLE),
    )
    use = tables["generator_use"].merge(tables["units"], on=["layout", "unit"])
    use = use.assign(name=use["unit"] + " " + use["fuel"].astype(str), plan=use["pair"] + ", " + use["view"].map(VIEWS))
    hours = use.pivot(index="plan", columns="name", values="hours_on").reindex(distinct(use, "plan")).reset_index()
    commitments = grid(hours, plan=("Plan", TEXT), **{name: (name, WHOLE) for name in distinct(use, "name")})
    times = listed(
        f"{span(rows['seconds'], '.1f')} s by {METHODS[str(method)]}"
        for method, rows in runs.groupby("method", sort=False)
    )
    text = f"{(runs['status'] == 'resilient').sum()} of {len(runs)} solves end resilient. One takes {times}."
    for method, rows in runs[runs["cost"].isna()].groupby("method"):
        text += f" The {METHODS[str(method)]} ran out of time with no plan in {listed(rows['pair'])}."
    return {"text": text + stopped_note(runs), "table": table, "sizes": size_table, "commitments": commitments}


def costs(tables: Tables) -> Section:
    plans = tables["plan_costs"]
    table = grid(
        plans.assign(view=plans["view"].map(VIEWS)),
        pair=("Pair", TEXT),
        view=("Plan", TEXT),
        generators=("Generators ($)", WHOLE),
        grid=("Grid ($)", WHOLE),
        pv=("PV ($)", WHOLE),
        wear=("Wear ($)", WHOLE),
        total=("Total ($)", WHOLE),
        total_per_kwh=("$/kWh", ".4f"),
    )
    outages = tables["scenario_costs"].merge(plans, on=["pair", "view"], suffixes=("", "_of_plan"))
    text = (
        f"A kWh costs ${span(plans['total_per_kwh'], '.3f')}, of which wear is "
        f"{span(plans['wear'] / plans['total'], '.1%')}. A day with an outage costs "
        f"{span(outages['total'] / outages['total_of_plan'] - 1, '+.1%')} against its plan."
    )
    return {"text": text, "table": table}


def forecast(tables: Tables) -> Section:
    sweep = tables["forecast_errors"]
    largest = sweep["load_error"].max()
    sentences = []
    for view, words in VIEWS.items():
        corner = where(sweep, view=view, load_error=largest, pv_error=largest)
        amounts = listed(
            f"{row['system']} sheds {row['worst_shed_kwh']:,.0f} kWh ({row['worst_shed_share']:.1%} of its load)"
            for _, row in corner.iterrows()
        )
        sentences.append(f"{words.capitalize()}, {amounts}.")
    return {"text": f"Take both errors at {100 * largest:g}%, and the worst scenario. " + " ".join(sentences)}


def comparison(tables: Tables) -> Section:
    runs = tables["comparison"]
    shown = runs.assign(time=[_time(row) for _, row in runs.iterrows()], cost=finished(runs)["cost"])
    wide = pd.DataFrame({"size": distinct(runs, "size")})
    columns = {"size": ("Scenarios", WHOLE)}
    reaches = []
    for method in distinct(runs, "method"):
        own, name = where(shown, method=method), METHODS[method]
        wide[f"{method}_time"], wide[f"{method}_cost"] = own["time"].to_numpy(), own["cost"].to_numpy()
        columns |= {f"{method}_time": (f"{name} (s)", TEXT), f"{method}_cost": ("Cost ($)", MONEY)}
        if method == "benders":
            wide["iterations"], columns["iterations"] = own["iterations"].to_numpy(), ("Iterations", WHOLE)
        done = finished(own)
        reach = f"{done['size'].iloc[-1]} scenarios in {done['seconds'].iloc[-1]:.1f} s" if len(done) else "none"
        reaches.append(f"{name}, {reach}")
    return {"text": f"The largest runs that finished: {'; '.join(reaches)}.", "table": grid(wide, **columns)}


def _time(run: "pd.Series[Any]") -> str:
    if run["status"] == "not_run":
        return "not run"
    if run["stopped"]:
        return f"capped at {run['seconds']:.0f}" + (", no plan" if pd.isna(run["cost"]) else "")
    return f"{run['seconds']:.1f}"


def ac(tables: Tables) -> Section:
    checks = tables["ac"]
    checks = checks.assign(
        plan=checks["pair"] + ", " + checks["view"].map(VIEWS),
        repair=[_repair(row) for _, row in checks.iterrows()],
        added=(checks["cost"] - checks["first_cost"]).where(checks["replanned"]),
    )
    text = f"{(checks['first_violations'] == 0).sum()} of {len(checks)} plans pass as they were solved."
    broken = Counter(limit for kinds in checks["first_kinds"] for limit in broken_limits(kinds))
    if broken:
        text += f" What they break: {'; '.join(f'{limit} ({count})' for limit, count in broken.most_common())}."
        shares = (checks["added"] / checks["first_cost"]).dropna()
        text += f" Repair gives a plan that passes for {len(shares)} of them"
        text += f", at {span(shares, '+.1%')} in cost." if len(shares) else "."
    if len(left := checks["plan"][checks["ac_violations"] > 0]):
        text += f" These still do not pass: {'; '.join(left)}."
    text += (
        " Voltages lie from "
        f"{checks['ac_v_min_pu'].min():.3f} to {checks['ac_v_max_pu'].max():.3f} pu, and the highest loading is "
        f"{checks['ac_max_loading'].max():.0%}."
    )
    table = grid(
        checks,
        plan=("Plan", TEXT),
        first_violations=("Violations at first", WHOLE),
        first_kinds=("Their kinds", TEXT),
        repair=("Repair", TEXT),
        added=("Its cost ($)", MONEY),
        ac_v_min_pu=("Lowest (pu)", ".3f"),
        ac_v_max_pu=("Highest (pu)", ".3f"),
        ac_max_loading=("Loading", ".0%"),
    )
    return {"text": text, "table": table}


def _repair(check: "pd.Series[Any]") -> str:
    if not check["first_violations"]:
        return "not needed"
    return "passes" if check["replanned"] else "out of time" if check["repair_stopped"] else "failed"
