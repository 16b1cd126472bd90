"""The numbers that `auto` is tuned by. None of them changes what it proves.

The allowance is how far the incumbent may lie above the bound: the gap asked for, in money.
"""

# Small sites
DIRECT_SIZE = 4_000  # units times the steps of the plan and of its outages. Above it, shared steps are smaller
DIRECT_COMMITMENTS_TIMES_SIZE = 50_000  # above it, a short search seldom closes the gap, and its seconds are lost
DIRECT_GAP = 0.5  # of the allowance. The rest is for whole modes
DIRECT_ROUNDS = 6  # each adds the reserves that tight or failing outages need

# The relaxed master
FIRST_SIZE = 6_000  # contingencies times units times steps that enter at once. The others seldom bind, and wait
OWN_ROWS = 12_000  # for outages that need dispatches of their own. The first steps of each matter most
MOST_SUMS = 16  # of draws on the batteries, for one outage. Its neighbouring lengths say nearly the same
MASTER_GROWTH = 0.3  # in one round: a master that is twice as large takes far more than twice as long
CHEAP_ROWS = 1000  # that a master may gain in any round, as a round costs more than they do
LOOSE = 0.3  # of the allowance: a master that underrates a plan by more is tightened before it is searched on

# Branch and bound
FEW_INTEGERS = 100  # up to which a brief search comes first, as it often ends the matter
BRIEF_NODES_TIMES_ROWS = 2_000_000, 30_000_000  # about 1 s and 15 s. A longer one would starve the neighbourhoods
FEW_NODES = 50  # for a MIP of which any solution will do
LEAST_NODES = 20  # fewer are not worth the root's cuts
NEARLY_ALL = 0.98  # of the allowance, for the master's own gap. The rest is for rounding
LEAST_SHARE = 0.1  # of the allowance: below this, a master with more detail is quicker than a tighter proof
SHARE_STEP = 0.01  # of the allowance: a proof that is tighter by less would end where the last one did
PROOF_NODES = 1000  # on one thread, before the neighbourhoods have another turn
ROUNDS_IN_VAIN = 2  # of neighbourhoods on one thread, before the proof has its turn
NODES_GROWTH, ROUNDS_GROWTH = 4, 2  # from turn to turn. A proof starts afresh, so it must grow faster

# Neighbourhoods
NEIGHBOURHOOD_NODES = 100  # many short searches beat a few long ones
FREE_SHARE, MOST_FREE = 0.3, 200  # of the commitments: as many as these nodes can search
SHORTEST_STRETCH = 0.3  # of the horizon, so that a unit's whole run can move
STRETCH_GROWTH = 1.25  # six searches in vain reach the whole horizon
MARGIN = 0.15  # of the horizon, on each side of a stretch, in which batteries can make up for a change
NEIGHBOURHOOD_GAP = 0.05  # of the allowance, so that several small gains can add up to it
SLIGHT = 0.003  # of the objective: a gain that may wait for its verification
LEAST_GAIN = 0.01  # of the allowance: less is the solver's noise

# Fix-and-optimise
SMALL_ROWS = 25_000  # up to which all outages enter at once, which is quicker than finding out which matter
DISPATCH_GROWTH = 0.5  # in one round. An LP bears more than a MIP, but a few blocks usually cure all failures
SPREAD = 7  # every seventh failure enters first: neighbours in the order of mismatch fail for the same reason
FULLNESS_REWARD = 0.3  # of the allowance, for batteries that are full all day, which fail fewer scenarios
ROUNDING_ROOM = 0.2  # of the allowance, that whole modes and choices may add to the LP's cost
SMALL_MIP_NODES = 200  # for the MIP of a dispatch or of one scenario. What is not found by then seldom is

# Plans for a stop to end with
FAR = 0.02  # of the objective: a gain that is worth a stop-gap plan
PATIENCE = 3  # rounds in which a small case is expected to have found a plan without one
STOP_GAP_FULLNESS_REWARD = 0.005  # of the lower bound. A stop-gap must pass soon, and need not be cheap
CHANGE_WEIGHT = 1e-3  # of the penalty on mismatch, for a changed commitment: above any cost, below any mismatch
CLEARLY_MOVED = 0.7  # of the largest move in the LP: such commitments change together, which saves re-solves
MOST_ROUNDINGS = 30  # after which a stop-gap costs more time than a round of search
RESERVE_REWARD = 2e-3  # of the penalty, in a cautious plan: more than the dearest energy, far less than mismatch
CAUTIOUS_GAP = 0.05  # that plan only shows which scenarios shed
LONG_STEPS = 24  # of an outage, above which the first dispatch is slow enough to be worth an islanded plan
ISLANDED_GAP = 0.1  # such a plan is dear anyway
LAST_DISPATCH = 1.5  # times the longest dispatch so far is kept back from a time limit, for the last one
MOST_KEPT_BACK = 0.25  # of the time that is left, as a first dispatch is much slower than the later ones

# Shedding
FEW_SCENARIOS = 100  # that shed. Each of these gets a block in the master; more get a lower bound instead

# The choice among equal plans
THROUGHPUT_WEIGHT = 1e-3  # against a stored kWh: enough that a full battery does not burn PV by cycling
SMALL_CHANGE = 0.02  # of a unit's rating. In the reweighted sum, any change well above this counts as one
PREFERENCE_GAP = 0.01  # in the count of changes, of which a hundredth is less than one
