"""What can be done? Safe ranges, sensitivity, risk and control."""
