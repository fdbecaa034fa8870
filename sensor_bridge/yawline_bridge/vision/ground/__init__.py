"""The ground that people walk on, found from depth alone. docs/ground.md explains the method.

`room` makes one depth image of the scene without people, `facets` finds its flat parts, `up` tells which of them are
level, and `levels` picks those that can be walked on and joins them into a `surface`. `survey` runs these steps.
`knocks` and `doubts` then keep watch, and `report` says what was found.
"""
