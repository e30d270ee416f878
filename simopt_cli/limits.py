"""Sizes past which input is refused at once. docs/config.md lists them."""

CONFIG_BYTES = 1_000_000
DATA_BYTES = 200_000_000
YAML_DEPTH = 40
YAML_VALUES = 200_000
FORMULA_CHARACTERS = 10_000
FORMULA_NESTING = 50
FORMULA_DEPTH = 200
EVENT_PIECES = 1_000
DIMENSION = 1_000
ALTERNATIVES = 2_000
OBJECTIVES = 3
DESIGNS = 200
STEPS = 10_000
CELLS = 10_000
CHECKPOINTS = 100_000
REPLICATIONS = 1_000_000
BUDGET = 10**15
# Outputs held in memory at once: one nested estimate, one batch of data, one posterior sample.
BATCH = 20_000_000
# The draws of one run that are steered toward a rare event. Further ones come from its seed.
STEERED_DRAWS = 10_000
# The runs of one replication that its journal keeps, and the rows of runs.csv.
JOURNALLED_RUNS = 2_000_000
LISTED_RUNS = 100_000
# The entries of series that the journal keeps for the first replication's algorithm, and for its scoring.
JOURNALLED_ENTRIES = 10_000_000
