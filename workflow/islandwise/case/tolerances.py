"""Every tolerance that a verdict, a proof or a table rests on."""

DECIMALS = 6  # of kW and kWh in the tables. A plan is verified as rounded to these
RESILIENT_KWH = 1e-3  # a scenario with no more mismatch than this is survived
RULE_TOLERANCE = 1e-3  # kW, kWh or litres by which a dispatch may miss a rule
ROUNDING_TOLERANCE = 1e-5  # kW or kWh that rounding to DECIMALS can leave, and that is reported as zero

IDLE_KW = 0.1 * RULE_TOLERANCE  # a flow up to this is a solver's noise, and leaves its unit idle or off
SCREENING_KWH = 0.9 * RESILIENT_KWH  # what the engine accepts, so that rounding cannot tip a scenario over
MISMATCH_TOLERANCE_KWH = 1e-3  # sums of mismatch that differ by less are equal
COST_TOLERANCE = 1e-4  # an incumbent this close to the lower bound is optimal, whatever the gap asked


def rounded(amount: float) -> float:
    """As the files hold it, and never -0."""
    return round(float(amount), DECIMALS) + 0.0
