"""A beam's centroid and radius in camera frames."""

from fso_channel.measurement.camera.files import is_frames
from fso_channel.measurement.camera.measure import FrameMeasurements, measure_frames

__all__ = ["FrameMeasurements", "is_frames", "measure_frames"]
