"""One question a file. Each analysis is a plain function of a Scenario."""
