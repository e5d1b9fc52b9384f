# ruff: noqa: F821
assert "calibrate" in widgets.__all__
assert find_spec("vega_datasets")
