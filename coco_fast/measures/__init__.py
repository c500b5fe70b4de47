"""What is measured on valuations: risk, scenarios, changes, totals and metrics."""
