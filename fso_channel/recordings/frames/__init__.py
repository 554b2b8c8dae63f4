"""From camera frames to the beam's centroids and radius, which become the record that is fitted."""

from fso_channel.recordings.frames.measure import FrameMeasurements, measure_frames
from fso_channel.recordings.frames.sources import is_frames
from fso_channel.recordings.frames.video import refuse_video

__all__ = ["FrameMeasurements", "is_frames", "measure_frames", "refuse_video"]
