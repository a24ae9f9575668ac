"""Which readings may be used. The daemon's audit reports by the same `limits`.

`sample` drops what is impossible, and holds the rest until it is borne out. `pairing` gives a
voltage its current. `channel` finds one that is stuck, and the `gate` one that is a spike, by its
`agreement` with the last few.
"""
