"""Movies, piped one frame at a time into the ffmpeg that imageio-ffmpeg ships."""

import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import xarray as xr

from sohx.analysis.files import FileName, checked_target, replacing
from sohx.arguments import number
from sohx.errors import InputError, RunError
from sohx.plotting.picture import Picture, require_frames

_ENCODERS = {
    # A palette per frame: one for the whole movie would make ffmpeg hold every frame.
    ".gif": [
        "-filter_complex",
        "split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1:dither=none",
    ],
    # Players want 4:2:0 colour, which wants even sizes.
    ".mp4": [
        *("-vf", "pad=ceil(iw/2)*2:ceil(ih/2)*2:color=white", "-c:v", "libx264", "-crf", "18"),
        *("-pix_fmt", "yuv420p", "-movflags", "+faststart"),
    ],
}
_DPI = {".gif": 100, ".mp4": 150}
_HIGHEST_RATE = {".gif": 50, ".mp4": 240}  # viewers slow a faster GIF down
_MOST_PIXELS = 3840


def save_movie(
    ds: xr.Dataset, path: FileName, *, variable: str | None = None, fps: float = 15, **options: Any
) -> None:
    """Write every frame to a GIF or an MP4, on one colour scale. `options` are those of `plot`."""
    target = checked_target(path, _ENCODERS)
    suffix = target.suffix.lower()
    fps = number("fps", fps, at_least=0.1, at_most=_HIGHEST_RATE[suffix])
    require_frames(ds)
    picture = Picture(ds, variable, **options)
    if picture.over_time:
        raise InputError(f"variable {variable!r} is a curve over time, not a field. Plot it instead.")
    figure = picture.figure
    figure.set_dpi(min(_DPI[suffix], _MOST_PIXELS / max(figure.get_size_inches())))
    canvas: Any = figure.canvas
    picture.show(0)
    for _ in range(2):  # The layout settles on the second pass, and must then hold still.
        canvas.draw()
    figure.set_layout_engine("none")

    def frames() -> Iterator[memoryview]:
        for frame in range(ds.sizes.get("time", 1)):
            picture.show(frame)
            canvas.draw()
            yield canvas.buffer_rgba()

    height, width, _ = canvas.buffer_rgba().shape
    with replacing(target) as draft:
        _encode(frames(), f"{width}x{height}", fps, draft)


def _encode(frames: Iterable[memoryview], size: str, fps: float, path: Path) -> None:
    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:
        raise InputError(f"movies need the ffmpeg of the package imageio-ffmpeg: {error}") from error
    source = ["-f", "rawvideo", "-pix_fmt", "rgba", "-s", size, "-r", str(fps), "-i", "-"]
    command = [program, "-loglevel", "error", *source, *_ENCODERS[path.suffix], f"file:{path}"]
    with tempfile.TemporaryFile() as log:
        with (
            suppress(BrokenPipeError),  # ffmpeg has stopped, and its log says why.
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log) as encoder,
        ):
            assert encoder.stdin is not None
            for frame in frames:
                encoder.stdin.write(frame)
        if encoder.wait() != 0:
            log.seek(0)
            raise RunError(f"ffmpeg could not write the movie: {log.read().decode(errors='replace').strip()}")
