"""Switching rates of blinking emitters, inferred straight from the photon counts."""

import lazy_loader

# __init__.pyi lists the public names. Each is imported on first use, so the command starts at once.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name != "models"]
