"""What a fit is asked to do, with every check that needs no run."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sohx.arguments import choice, integer
from sohx.cases.tables import under
from sohx.errors import InputError
from sohx.fitting.case_text import case_text
from sohx.fitting.entries import Setting
from sohx.fitting.folds import METHODS
from sohx.fitting.free import dotted, parse_free, resolve
from sohx.fitting.output import Output
from sohx.fitting.sources import Sources
from sohx.fitting.trials import fingerprint

_ROUNDS = 25


class Request:
    """The arguments of `fit`. `files` has the paths in the case, and `identity` what resuming must keep."""

    def __init__(
        self,
        case: Any,
        to: Any,
        free: Any,
        output: Any,
        *,
        overrides: Mapping[str, Any] | None,
        read: Mapping[str, Any] | None,
        max_evaluations: int | None,
        cross_validate: bool | str,
        resume: bool,
        overwrite: bool,
    ) -> None:
        wanted, self.setting = parse_free(free), Setting.of(case, overrides)
        self.limit = _ROUNDS * (len(wanted) + 1)
        if max_evaluations is not None:
            self.limit = integer("max_evaluations", max_evaluations, at_least=len(wanted) + 1)
        method = "refit" if cross_validate is True else cross_validate
        self.method = choice("cross_validate", method, METHODS) if method else None
        if resume and output is None:
            raise InputError("resume needs an output to go on from. Give one, or leave resume out.")
        self.output = None if output is None else Output(output, self.setting.source.name, resume, overwrite)
        if self.output:
            self.output.check([self.setting.source.path])
        sources = Sources(self.setting, to, read or {})
        self.runs = sources.runs
        for key, run in sources.changed.items():
            if dotted(key) in wanted:
                raise InputError(
                    f"{key} is free, so the run {run!r} cannot set it. Leave out one of the two."
                )
        if self.method and len({run.series for run in self.runs}) < 2:
            raise InputError(
                f"cross-validation needs two series or more, and all runs are of {self.runs[0].series!r}. "
                "Give each run a `series` in a list of runs."
            )
        self.free = resolve(wanted, self.runs[0].case)
        self.files = self._files_of_case()
        self._require_keys_everywhere()
        self.identity = {
            "free keys": [one.key for one in self.free],
            "cases or data": [[fingerprint(run), run.weight] for run in self.runs],
        }
        if self.output:
            read_by_runs = [path for run in self.runs for path in run.case.files().values()]
            self.output.check([*sources.files, *self.files.values(), *read_by_runs], self.identity)

    def _files_of_case(self) -> dict[str, Any]:
        with suppress(InputError):  # it need not be whole
            return self.setting.case().files()
        own = (run.case for run in self.runs if Setting.of(run.case).source == self.setting.source)
        return {text: path for case in own for text, path in case.files().items()}

    def _require_keys_everywhere(self) -> None:
        start = {one.key: one.start for one in self.free}
        fitted = self.setting.changed(start)
        for key in start:
            if (table := key.split(".")[0]) not in self.setting.document and table not in (
                "solver",
                "initial",
            ):
                raise InputError(f"{key} cannot be fitted: the case has no {table} to keep the value in.")
        if self.output:
            case_text(fitted, self.files, Path(), [])
        for run in self.runs[1:]:
            with under(f"the run {run.name!r}", ": "):
                Setting.of(run.case, start)
