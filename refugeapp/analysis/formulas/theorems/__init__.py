"""The usual theorems. Each is claimed only where every step of its argument follows from the signs of coefficients."""
