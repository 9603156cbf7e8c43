"""Whether a verdict holds under other assumptions."""
