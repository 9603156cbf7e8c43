"""Payment, mitigation and imbalance rules: pure functions of tables."""
