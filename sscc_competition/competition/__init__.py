"""The competition tests: concentration, rents, conduct, the verdict and its robustness.

Each has a folder. Beside them are what they share: `stages` lists what a study can do, `plan` says
how a stage asks for `runs`, and `assessment` takes a scenario through its stages.
"""
