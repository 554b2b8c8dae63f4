"""Before frames are read into a record, this recognises a video file and refuses it."""

import shlex
from contextlib import suppress
from pathlib import Path

from fso_channel.support.checks import InputError

_SUFFIXES = {
    *(".mp4", ".m4v", ".mov", ".qt", ".3gp", ".3g2", ".mj2", ".avi", ".mkv", ".webm", ".wmv", ".asf", ".flv"),
    *(".mpg", ".mpeg", ".m2v", ".vob", ".ts", ".mts", ".m2ts", ".ogv", ".mxf", ".y4m", ".dv", ".rm", ".nut"),
    *(".h264", ".264", ".h265", ".265", ".hevc", ".ivf", ".mjpg", ".mjpeg", ".cine", ".ser", ".seq", ".gif"),
}
_STARTS = (
    b"\x1a\x45\xdf\xa3",  # Matroska and WebM
    b"\x30\x26\xb2\x75\x8e\x66\xcf\x11",  # ASF and WMV
    b"\x06\x0e\x2b\x34\x02\x05\x01\x01",  # MXF
    b"\0\0\x01\xba",  # MPEG program stream
    b"\0\0\x01\xb3",  # MPEG-1 and MPEG-2 video
    *(
        b"\0\0\0\x01" + unit for unit in (b"\x67", b"\x27", b"\x09\x10", b"\x09\xf0", b"\x40\x01")
    ),  # H.264, H.265
    b"CI\x2c\0",  # Phantom cine
    b"\xed\xfe\0\0",  # NorPix sequence
    *(b"FLV\x01", b"OggS\0", b"DKIF\0", b".RMF\0", b"YUV4MPEG2 ", b"LUCAM-RECORDER", b"GIF87a", b"GIF89a"),
)
_QUICKTIME_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free", b"skip")
_NOT_VIDEO_BRANDS = (b"heic", b"heix", b"mif1", b"avif", b"crx ", b"M4A ")  # photographs and sound
_READABLE_STARTS = (b"\x93NUMPY", b"\x89PNG", b"\x89HDF", b"PK\x03\x04", b"MATLAB", b"II*\0", b"MM\0*")
_TEXT_MARKS = (b"\xff\xfe", b"\xfe\xff")


def _is_video(suffix: str, head: bytes) -> bool:
    if head.startswith(_STARTS) or (head.startswith(b"RIFF") and head[8:11] == b"AVI"):
        return True
    if head.startswith(b"\0") and head[4:8] in _QUICKTIME_BOXES:
        return head[8:12] not in _NOT_VIDEO_BRANDS
    binary = b"\0" in head and not head.startswith(_TEXT_MARKS)
    # The packets of an MPEG transport stream start with "G", with or without a time stamp before it.
    if binary and b"GGGG" in (head[::188][:4], head[4::192][:4]):
        return True
    # A table may be called "beam.ts", and an image may be misnamed.
    table = not binary and head.count(b"\n") > 1
    return suffix in _SUFFIXES and not table and not head.startswith(_READABLE_STARTS)


def refuse_video(path: Path) -> None:
    """Raise an `InputError` that says how to export the frames, if `path` is a video."""
    head = None
    with suppress(OSError, ValueError):  # a reader will say what is wrong with it
        if path.is_file():
            with path.open("rb") as file:
                head = file.read(4096)
    if head is not None and _is_video(path.suffix.lower(), head):
        raise InputError(
            f"{path} is a video, which is not read. Export its frames as PNG or TIFF with the camera's software, "
            f"or run `mkdir frames && ffmpeg -i {shlex.quote(str(path))} -fps_mode passthrough frames/%06d.png` "
            "and then give the folder, and the camera's frame rate as --sample-rate"
        )
