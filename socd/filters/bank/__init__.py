"""A bank of hypotheses on the pack's typical cell, which learns it in service.

`state` names what a hypothesis estimates, and `priors` what it begins with. `drive` gathers
samples into a window. At its end `learn` calls `predict`, `hypotheses` (split, merge, prune),
`observe` (by the model in `voltage`), `full`, `tour` and, if it is lost, `reopen`. `belief` mixes.
"""
