"""What budget buys: each element's gain as a curve, levers, and the arithmetic of bounds."""
