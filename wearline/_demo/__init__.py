"""`wearline demo`: the real service, on a simulated plant."""

from wearline._demo.run import run_demo

__all__ = ["run_demo"]
