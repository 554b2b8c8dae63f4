"""From a file of measured coupling matrices to a record, which a link can use as its channel."""

from fso_channel.recordings.matrices.reader import MatrixRecord, read_matrix_record

__all__ = ["MatrixRecord", "read_matrix_record"]
