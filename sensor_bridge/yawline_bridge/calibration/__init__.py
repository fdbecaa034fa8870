"""Places a grid's sensors from the people who walk through their overlaps.

`traces` follows heads in each sensor's own axes, `overlaps` finds the pairs of sensors that saw the same people,
and `solver` fits all poses at once, and `levels` their z. `report`, `picture` and `site_file` write down the result.
"""
