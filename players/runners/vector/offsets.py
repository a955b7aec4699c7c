"""Where everything lies in the one array of floats that is a compiled game.

First a header, then the round's advice padded with NaN, and then the weights and the ledger:
for each criterion and each block of WIDTH experts, a vector for each field.
"""

WIDTH = 8
UNSURE = -1.0  # in place of a forecast: the loops cannot play the round

EXPERTS, BLOCKS, CRITERIA, ROUNDS, FORECAST, MEAN, SLEEP = range(7)
LOG_AT = 7  # which criterion has that loss, or −1
SQUARE_AT = 8
CACHED = 9  # whether the LINEAR fields are current
SHIFT = 10  # for each criterion, what keeps its cached weights near 1
ADVICE = 16

# A block's fields. Each of the first four is a tally, whose recent steps lie at RECENT after it.
WEIGHT, LEARNER_LOSS, EXPERT_LOSS, REGRET = (WIDTH * field for field in range(4))
RECENT = 4 * WIDTH
PEAK, ALLOWANCE, BROKEN = (WIDTH * field for field in range(8, 11))
# A cache: exp(WEIGHT − SHIFT), and that times exp(−η·loss) on each outcome.
LINEAR, ON_ZERO, ON_ONE = (WIDTH * field for field in range(11, 14))
BLOCK = 14 * WIDTH
