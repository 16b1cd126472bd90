"""How far a power flow may pass a limit before it breaks it."""

TOLERANCE = 1e-4  # in per unit, or as a share of a rating
NEGLIGIBLE_KW = 1e-3
DELIVERY_TOLERANCE = 0.01  # the share by which a load or unit may miss its scheduled power


def exceeds(amount: float, limit: float, rating_kw: float) -> bool:
    """For a power in kW or kVA."""
    return amount - limit > NEGLIGIBLE_KW + TOLERANCE * rating_kw
