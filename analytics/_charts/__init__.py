"""Shewhart charts, their ten sensitizing rules, and the smoothing behind the EWMA chart."""
