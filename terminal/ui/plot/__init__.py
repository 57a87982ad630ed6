"""What the charts share: a canvas with axes, drawing from arrays, and orders as lines."""
