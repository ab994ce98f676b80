"""How large a model may be. Each limit is far above real use; docs/language.md lists them."""

MODEL_BYTES = 5_000_000
NESTING = 120  # also keeps pickling an expression, which recurses, well inside Python's stack
COPIES = 2_000_000  # of one declaration, and compartments in all
TERMS = 10_000_000  # copies and summed terms, over the whole model
OCCURRENCES = 1_000_000  # of one schedule, and bins of one periodic forcing
SPLINE_DEGREE = 10
