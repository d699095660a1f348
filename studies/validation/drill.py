"""A drill in a staircase of six storeys in Helsinki: Hostikka et al. (2007), VTT Working Papers 85.

The figures and the walls are as the FDS+Evac guide gives them. Storey 1 is the ground floor.
"""

from collections import Counter

import numpy as np
import xarray as xr
from shapely import LineString, box, union_all

import sohx
from studies.validation.experiments import run

# By storey, the second in which each person came onto its landing.
_ENTRIES = {
    "1": (
        "48 50 52 53 57 66 115 117 118 119 121 122 122 123 125 126 126 127 127 129 129 130 131 132 133 134 "
        "136 137 137 140 150 151 153 156 158 159 167 168 169 170 171 172 173 174 175 177 178 179 185 186 "
        "187 189 190 192 195 197 198 199 200 201 203 203 205 206 208 209 211 212 213 214 216 218 219 221 "
        "231 233 235 249 257 259 285 332 "
    ),
    "2": ("141 141 143 224 226 "),
    "3": ("42 43 44 45 60 61 63 64 65 65 66 91 92 94 186 285 286 299 301 302 "),
    "4": (
        "76 76 77 78 80 81 82 82 84 85 86 91 100 101 101 103 104 105 106 107 109 110 111 112 112 113 113 "
        "114 115 117 117 119 120 121 122 123 124 124 125 126 127 128 129 130 131 132 133 133 134 135 136 "
        "137 138 138 139 139 140 141 141 142 142 143 144 144 146 147 147 149 150 151 152 152 153 154 155 "
        "156 157 159 160 161 162 163 164 166 167 168 169 170 171 172 173 174 175 176 177 179 180 181 181 "
        "183 185 185 187 189 191 191 193 194 196 199 199 204 206 210 212 213 214 215 217 218 218 219 220 "
        "220 222 224 226 226 228 312 313 315 316 "
    ),
    "5": ("258 259 "),
    "6": (
        "27 28 31 48 48 61 63 64 65 66 68 69 70 72 73 75 77 86 87 88 121 149 150 155 165 174 202 215 218 "
        "235 238 239 "
    ),
}
# How many had left the building, every 10 s from 70 s on, as read from the guide's figure.
_OUT = (
    "6 6 8 11 17 21 28 42 53 64 78 90 103 119 133 147 162 174 189 201 213 225 238 249 262 271 272 276 "
    "277 281 "
)
OUT = np.array(_OUT.split(), dtype=int)
TIMES = 70 + 10 * np.arange(len(OUT))
DURATION = 361  # s, until the last had left


def drill(spacing: float = 0.2) -> xr.Dataset:
    """The run, with the default speeds on stairs."""
    landing, hall = box(0, 0, 3.25, 2.5), box(0.5, 0, 3.25, 11.75).difference(box(1.75, 0, 2, 1.25))
    building = sohx.Building({name: hall if name == "1" else landing for name in _ENTRIES})
    down, up = LineString([(0.5, 0), (1.75, 0)]), LineString([(2, 0), (3.25, 0)])
    staircase = sohx.Staircase(storeys=list(_ENTRIES), down=down, up=up, flight=3.25)
    way_out = {"storey": "1", "shape": LineString([(1.715, 11.75), (2.785, 11.75)])}
    doors = union_all([box(0, 1.25, 0.9, 2.25), box(2.85, 1.25, 3.25, 2.25)])
    groups = [
        sohx.Group(storey=name, inflow=_inflow(seconds), entrance=doors, exits=way_out)
        for name, seconds in _ENTRIES.items()
    ]
    model = sohx.Pedestrians(groups, staircases=[staircase], stop_when_empty=True)
    return run(model, building.grid(spacing), 600)


def lags(ds: xr.Dataset) -> np.ndarray:
    """For each measured count, how much later sohx has the same share of its people out.

    Shares are compared, since 274 people were seen to come in and 281 to leave.
    The last half person ends both.
    """
    out = ds["exited"].sum("group").values
    counts = np.minimum(OUT / OUT[-1] * out[-1], out[-1] - 0.5)
    return np.interp(counts, out, ds["time"].values) - TIMES


def _inflow(seconds: str) -> list[tuple[int, int]]:
    counts = Counter(map(int, seconds.split()))
    return [(second, counts[second]) for second in range(max(counts) + 2)]
