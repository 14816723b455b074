"""The tracer: constrained descents to targets on the front, and blends between their ends."""
