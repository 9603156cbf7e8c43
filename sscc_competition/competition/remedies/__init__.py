"""What would mend a market that Test 1 rules out, and what price cap an auction can bear."""
