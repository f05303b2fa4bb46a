"""The mathematics of linear models, on plain arrays.

`subspace` finds the states in a long ARX predictor, and `balanced` in a model that has no data
behind it. `stability` repairs the result, and `timebase` restores a sample time or a dead time.
`filtering` runs a model over data. `observer`, `window`, `minimal` and `polynomials` convert
between forms.
"""
