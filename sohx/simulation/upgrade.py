"""Checkpoints that earlier releases wrote, as today's solver needs them."""

from collections.abc import Mapping

import numpy as np

from sohx.pressure import Split, split_of
from sohx.schemes import Scheme


def upgraded(saved: Mapping[str, np.ndarray], split: Split, scheme: Scheme) -> Mapping[str, np.ndarray]:
    """A checkpoint with no horizon took the step for it, and halved the pressure under either scheme."""
    if "last_horizon" in saved or "last_dt" not in saved:
        return saved
    found = {name: values for name, values in saved.items() if name != "speeds"}  # to be measured afresh
    found["last_horizon"] = saved["last_dt"]
    then = split_of(split.law, scheme.thin, halved=True)
    if then.halved and not split.halved and {"p1", "p1_before", "rho_0"} <= set(saved):
        densities = [saved[name] for name in saved if name.removeprefix("rho_").isdigit()]
        explicit = then.explicit(np, sum(densities))[0]
        found |= {name: saved[name] + explicit for name in ("p1", "p1_before")}
    return found
