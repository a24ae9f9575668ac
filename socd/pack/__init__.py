"""The bookkeeping around the filters. `estimator` and `paper` are Python's side of two steps.

In `step`, a sample meets:

intake    which screens it, and holds its voltages until their current is known
outage    at a start or after a gap
voltages  which judges each `channel`, and feeds the cells' filters and the bank
summary   which gives the pack's figures, with those of `watch`

`state` lays out the records that these work on, and `records` fills new ones. `snapshot` stores
them; `heritage` and `format_1` carry over what was saved under other settings or an older release.
"""
