"""The estimator of a whole pack: its compiled step, Python's side of it, and its saved state.

`step` counts each sample, and has `voltages` add it to a window. When that ends, `learn` updates
the hypotheses. `figures` gives the results. `estimator` is the API, `learned` its curve and
profile, and `snapshot` its state, which `carry_over` takes from other settings or formats.
"""
