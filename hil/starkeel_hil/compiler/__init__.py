"""From flight Python to C, machine code and a native .mpy."""
