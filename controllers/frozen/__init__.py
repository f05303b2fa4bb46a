"""A law to take away: few states, its margins, and C."""
