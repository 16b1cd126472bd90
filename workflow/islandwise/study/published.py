"""The published figures that the calibration fits. Figures 4.11 to 4.15 are kept out, as a test of the fit."""

LAYOUTS, CASES = ("L1", "L2", "L3"), ("C1", "C2", "C3")
PAIRS = tuple(layout + case for layout in LAYOUTS for case in CASES)

# Table 4.2: the numbers of the generators that are on at some time of the day.
COMMITTED = {
    **dict.fromkeys(("L1C1", "L1C2", "L1C3"), (1, 3, 5, 6)),
    **{"L2C1": (1, 3), "L2C2": (1, 3), "L2C3": (1, 2, 3), "L3C1": (3, 5), "L3C2": (3, 5, 6), "L3C3": (3, 5, 6)},
}
# Table 4.3: L1's cost against random scenarios, the same from this many on.
FITTED_SCENARIOS, FITTED_COST = 50, 7003.5
# Chapter 5: the percentages of the load that generators, PV and batteries give.
ENERGY_SHARES = {"L1": (37.3, 47.4, 4.0), "L2": (38.5, 45.6, 4.4), "L3": (40.2, 43.7, 3.6)}
