# The five microgrids of F. Kamal, "Resilient Operation and Optimal Scheduling of Networked Microgrids"
# (PhD dissertation, UNC Charlotte, 2023). Sections and tables named here are its own.
#
# Every value carries one of four marks, and may carry a note:
#   stated    the dissertation gives it
#   inferred  it follows from the dissertation's totals, though other values might too
#   assumed   the dissertation gives nothing, so it was chosen
#   fitted    the dissertation gives nothing, so it was tuned to Table 4.2, Table 4.3 and chapter 5's energy shares
#
# The calibration draws evenly from each `range`, which has the least and the most that is plausible, and from each
# `among`, which lists the plausible values or a list's plausible items.

profiles:
  load: {fitted: load, note: Column of profiles.csv. Its plausible shapes are below}
  pv: {fitted: pv, note: Column of profiles.csv. Its plausible shapes are below}
  price: {assumed: price, note: "Column of profiles.csv. Section 3.3.2 states the prices, but not their hours"}

shapes:
  load_swing: {fitted: 0.9, range: [0.75, 1.2], note: Multiplies each hour's distance below the peak}
  load_shift_h: {fitted: 0, range: [-2, 2], note: Moves the load later. At 0 it peaks in hour 19}
  pv_width: {fitted: 1.1, range: [0.8, 1.3], note: Each hour's share of the peak is raised to the power of 1 over this}
  price_shift_h: {assumed: 0, range: [-3, 2], note: Moves the prices later. At 0 the dearest are in hours 13 to 21}

grid_kw_per_microgrid: {fitted: 65, range: [45, 90], note: Each way}

fuel_cost_per_kwh:
  gas: {stated: 0.25, note: Table 3.2}
  hydrogen: {stated: 0.30, note: Table 3.2}
  diesel: {stated: 0.34, note: Table 3.2}

# Of every generator. One under `microgrids` may give any of these keys a value of its own.
generator:
  max_kw: {stated: 1000, note: Section 3.3.1}
  min_kw: {fitted: 100, range: [50, 300]}
  ramp_kw_per_h: {fitted: 500, range: [150, 1000]}

battery:
  power_kw: {stated: 600, note: "Section 3.3.1, which has six batteries where Table 3.1 counts five"}
  energy_kwh: {stated: 1200, note: Section 3.3.1}
  initial_kwh: {fitted: 420, range: [300, 550], note: The net energy that gives the batteries' shares in chapter 5}
  outage_power_kw: {fitted: 50, range: [25, 400], note: Section 3.2 asks for a slow rate in outages and gives none}

pv:
  plant_kw: {inferred: 320, note: Table 3.1's totals. Section 3.3.1 says 300 kVA}
  curtailable: {fitted: true, among: [true, false], note: Section 3.2 states no rule for PV}

flexible_load:
  energy_kwh: {stated: 200, note: Section 3.3.1}
  min_kw: {stated: 10, note: Section 4.3.2}
  max_kw: {stated: 50, note: Section 4.3.2}

# Charged after the solve, so a change here solves none of the layout and case pairs again.
costing:
  pv_cost_per_kwh: {stated: 0.12, note: Section 3.3.2}
  wear:
    replacement_cost_per_kwh: {stated: 300, note: Section 3.3.2}
    k1: {assumed: 4.525e-5, range: [2.0e-5, 1.0e-4], note: "An LFP fit from jymorille/lithium_ion_battery_degradation"}
    k2: {assumed: 1.40, range: [0.5, 2.0], note: "The same fit: about 5,450 full cycles"}

# The numbers of PV plants and batteries follow from Table 3.1. Their plausible buses lie on lines of 2200 kVA or more.
microgrids:
  MG1:
    root_bus: {inferred: 18}
    peak_load_kw: {inferred: 1070, note: Table 3.1's totals}
    pv_buses: {assumed: [23, 29, 42, 49], among: &mg1 [21, 23, 25, 28, 29, 35, 40, 42, 44, 47, 49, 51]}
    generators:
      DG1: {stated: {bus: 18, fuel: gas}, note: Table 3.2}
      DG2: {stated: {bus: 151, fuel: diesel}, note: Table 3.2}
    battery_buses: {assumed: [25, 47], among: *mg1}
  MG2:
    root_bus: {inferred: 149}
    peak_load_kw: {inferred: 385, note: Table 3.1's totals}
    pv_buses: {assumed: [7, 13], among: &mg2 [1, 7, 8, 13]}
    generators:
      DG3: {stated: {bus: 1, fuel: hydrogen}, note: Table 3.2}
    battery_buses: {assumed: [8], among: *mg2}
  MG3:
    root_bus: {inferred: 152}
    peak_load_kw: {inferred: 510, note: Table 3.1's totals}
    pv_buses: {assumed: [53, 60], among: &mg3 [52, 53, 54, 55, 57, 60]}
    generators:
      DG4: {stated: {bus: 54, fuel: diesel}, note: Table 3.2}
    battery_buses: {assumed: [57], among: *mg3}
  MG4:
    root_bus: {inferred: 160}
    peak_load_kw: {inferred: 900, note: Table 3.1's totals}
    pv_buses: {assumed: [72, 80, 87], among: &mg4 [67, 72, 76, 78, 80, 82, 86, 87, 91]}
    generators:
      DG5: {stated: {bus: 77, fuel: gas}, note: Table 3.2}
      DG6: {stated: {bus: 93, fuel: hydrogen}, note: Table 3.2}
    battery_buses: {assumed: [76], among: *mg4}
  MG5:
    root_bus: {inferred: 97}
    peak_load_kw: {inferred: 445, note: Table 3.1's totals}
    pv_buses: {assumed: [99, 105, 108], among: &mg5 [98, 99, 100, 101, 105, 108]}
    generators:
      DG7: {stated: {bus: 97, fuel: diesel}, note: Table 3.2}
    battery_buses: {assumed: [101], among: *mg5}

feeder:
  lines: {stated: feeder/lines.csv, note: Table A.1}
  line_configs: {stated: feeder/line_configs.csv, note: "Table A.2. One impedance a line, so the phases are balanced"}
  loads: {stated: feeder/loads.csv, note: "Table A.3. It sums to 1185 kW, and only spreads each microgrid's peak"}
  base_kv: {stated: 4.16, note: Table A.5}
  substation_bus: {stated: 150, note: Table A.5}
  substation_pu: {assumed: 1.0, range: [0.98, 1.05], note: "A stiff source, as Table A.5 gives its transformers no impedance"}
  open_lines: {inferred: [58, 123], note: "54-94 and 151-300, which would close loops"}
  capacitor_kvar: {stated: {83: 180, 88: 15, 90: 15, 92: 15}, note: Table A.4. By bus}
  tap_step_pu: {assumed: 0.00625, range: [0.005, 0.0075], note: The usual 16 steps each way}
  head_tap: {stated: -7, note: "Table A.5. Only compared: each layout's tap is chosen by power flow"}
  regulator_taps: {stated: {11: 1, 27: 1, 125: -4}, note: "Table A.5. By line: 9-14, 25-26 and 160-67"}
