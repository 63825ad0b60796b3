"""The directions of a camera: right, up, and towards the viewer."""

import numpy as np


def frame_at(azimuth: float, elevation: float) -> np.ndarray:
    """A frame whose rows point right, up and at the viewer. Angles are in degrees, and z is up."""
    turn, tilt = np.radians([azimuth, elevation])
    towards = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    right = np.array([-np.sin(turn), np.cos(turn), 0])
    return np.array([right, np.cross(towards, right), towards])


def facing(normal: int) -> np.ndarray:
    """A frame that sees a plane from a corner, with its two axes as a chart has them."""
    right, up = np.delete(np.eye(3), normal, axis=0)
    return frame_at(-66, 20) @ np.array([right, np.cross(up, right), up])
