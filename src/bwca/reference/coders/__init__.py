"""The entropy coders that the levels put after the sort, in plain Python.

Each module whose name ends in `_coder`, but for `binary_coder`, has `encode` and `decode`, and
gives the bytes of the kernel of that name. They build on `run_parts` (runs and classes), `run_ranks` (the
ranks of `quick`, `runs` and `tally`), `ans` (rANS and adaptive distributions), `binary_coder` (the range
coder of `mix` and `lf-mix`) and `lf_notes` (what the LF mapping tells `lf-mix`).
The numbers in the models were found by tuning. They are part of the format, and can never change.
"""
