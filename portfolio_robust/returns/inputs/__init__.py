"""An input is something of the user's that has a value for each window, and perhaps for each asset.

`forms` checks how a setting gives one, `reading` turns that into one of the three kinds in `values`, and those answer
what was known on a day. `declared` lists the inputs that are kept beside the returns.
"""
