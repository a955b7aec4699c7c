"""Where everything lies in the one array of floats that is a compiled game.

First a header, then a record for each criterion, then the round's advice padded with NaN, and
then the books: for each criterion and each block of WIDTH experts, a vector for each field.
"""

WIDTH = 8

EXPERTS, BLOCKS, CRITERIA, LEARNER, ROUNDS, FORECAST, MEAN, LOG_AT, SQUARE_AT, QUICK = range(10)
SLEEP, CACHED = 10, 11  # whether experts may sleep, and whether the LINEAR fields are current
HEADER = 16

# A criterion's record. RATE is η times the loss's factor; SHIFT keeps its weights near 1.
KIND, RATE, A, B, SHIFT, STAKE, MIX0, MIX1, RISE, UPPER, LOW, HIGH = range(12)
RECORD = 16
MOST_CRITERIA = 16
ADVICE = HEADER + RECORD * MOST_CRITERIA

# A block's fields. Each of the first four is a tally, whose recent steps lie at RECENT after it.
WEIGHT, LEARNER_LOSS, EXPERT_LOSS, REGRET = (WIDTH * field for field in range(4))
RECENT = 4 * WIDTH
PEAK, ALLOWANCE, BROKEN = (WIDTH * field for field in range(8, 11))
# A cache for the quick path: exp(WEIGHT − SHIFT), and that times exp(−η·loss) on each outcome.
LINEAR, ON_ZERO, ON_ONE = (WIDTH * field for field in range(11, 14))
BLOCK = 14 * WIDTH

LOG, SQUARE, SPHERICAL, HELLINGER, BETA, TRIVIAL = range(6)
DEFENSIVE, WEIGHTED_AVERAGE, FOLLOW_THE_LEADER, PLAIN_MEAN = range(4)
GREEDY = -1  # in place of an outcome: the one that pays Sceptic most, given Learner's forecast
