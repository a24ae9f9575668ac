"""The pack's typical cell, as it is learned in service.

`state` names what a hypothesis estimates, `priors` what it begins with, and `model` what is fixed.
`load` and `window` gather the current's past. `voltage` is the measurement equation, and `predict`
the state equation. `hypotheses` and `coverage` keep the Gaussian sum, and `belief` sums it up.
"""
