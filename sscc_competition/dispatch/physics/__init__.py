"""The pre-dispatch in linopy, one module per part of the physics."""
