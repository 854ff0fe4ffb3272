"""Each analysis as it is shown: its panel, without a screen, and its command."""
