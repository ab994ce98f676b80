"""Which action is best now, and what it would be worth to know more before choosing."""
