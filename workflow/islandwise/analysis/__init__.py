"""Whatever solves again to say more of a plan: advice, ride-through and the price of resilience."""
