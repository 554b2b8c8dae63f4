"""A beam's centroid and radius in camera frames."""

from fso_channel.recordings.frames.measure import FrameMeasurements, measure_frames
from fso_channel.recordings.frames.sources import is_frames
from fso_channel.recordings.frames.video import refuse_video

__all__ = ["FrameMeasurements", "is_frames", "measure_frames", "refuse_video"]
