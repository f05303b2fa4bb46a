"""From records to a model.

`structure` makes the choices that all methods share. `streaming` learns an ARX model row by row.
`arx`, `subspace` and `process` fit whole logs, and `excitation` and `cautions` say what is amiss.
"""
