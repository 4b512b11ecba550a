"""Long-run averages on a face. Each way of averaging is one file."""
